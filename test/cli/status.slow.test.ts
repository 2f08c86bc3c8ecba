import { expect, it, onTestFinished } from 'vitest';
import { runCommand, spawnServer } from '../support/command.js';
import { scratchDirectory } from '../support/stores.js';

it('the start line, status and rooms say what a server is and holds', async () => {
  const directory = scratchDirectory();
  const server = await spawnServer([
    '--store',
    directory,
    '--write-token',
    'secret',
    '--keep-seconds',
    '7776000',
  ]);
  onTestFinished(() => server.stop());
  const env = { ROOMSTREAM_URL: server.url, ROOMSTREAM_TOKEN: 'secret' };
  const run = (...args) => runCommand(args, { env });
  expect(JSON.parse(server.output.stdout.split('\n')[0])).toMatchObject({
    store: 'sqlite',
    directory,
    access: 'service tokens',
  });
  for (const path of ['a/occupants/dana', 'b%20c/occupants/dana', 'b%20c/occupants/brett'])
    await fetch(`${server.url}/v1/rooms/${path}`, {
      method: 'PUT',
      headers: { authorization: 'Bearer secret' },
    });

  const [plain, status, stranger, rooms] = await Promise.all([
    run('status'),
    run('status', '--json'),
    run('status', '--token', 'no'),
    run('rooms', '--fullest'),
  ]);
  expect(JSON.parse(status.stdout)).toMatchObject({ status: 'ok', store: 'sqlite', occupantsInMemory: 3 });
  expect(JSON.parse(status.stdout).storeBytes).toBeGreaterThan(4096);
  expect(plain.stdout).toMatch(/^store +sqlite\nstore size +[\d.]+ MiB$/m);
  expect(plain.stdout).toMatch(
    /^retention seconds +7776000\nretention changes +2000000\nretention size +2048.0 MiB$/m,
  );
  expect(stranger).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^status +ok\nnote +Pass a service token/),
  });
  expect(
    rooms.stdout
      .trim()
      .split('\n')
      .map((line) => line.trim().split(/ {2,}/)),
  ).toEqual([
    ['COUNT', 'CAPACITY', 'REVISION', 'ROOM'],
    ['2', '-', '2', 'b c'],
    ['1', '-', '1', 'a'],
  ]);
  await server.stop();
  expect(await run('status')).toMatchObject({ code: 1, stderr: expect.stringContaining('ECONNREFUSED') });
});
