import { execFileSync, spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { spawnServer } from '../../support/command.js';
import { findProgram, lacking } from '../../support/programs.js';
import { scratchDirectory } from '../../support/stores.js';

interface Disk {
  fill(pid: number): void;
  free(pid: number): void;
}

async function survivesFullDisk(directory: string, disk: Disk) {
  const start = async () => {
    const server = await spawnServer(['--store', directory, '--idle-seconds', '0.5']);
    onTestFinished(async () => void (await server.stop('SIGKILL')));
    return server;
  };
  let server = await start();
  const send = async (method: string, path: string, body?: object) => {
    const reply = await fetch(`${server.url}/v1/rooms${path}`, {
      method,
      body: body && JSON.stringify(body),
    });
    const lines = (await reply.text()).split('\n').filter(Boolean);
    return { status: reply.status, body: lines.map((line) => JSON.parse(line)) };
  };
  const entered: string[] = [];
  const enter = async (id: string) => {
    const reply = await send('PUT', `/hall/occupants/${id}`, { data: { text: 'x'.repeat(20_000) } });
    if (reply.status === 201) entered.push(id);
    return reply;
  };
  const expectOnlyEntered = async () => {
    const [snapshot] = (await send('GET', '/hall/snapshot')).body;
    const feed = (await send('GET', '/hall/changes?after=0&follow=false')).body;
    expect(snapshot.revision).toBe(entered.length);
    expect(snapshot.occupants.map(({ id }) => id)).toEqual(entered.toSorted());
    expect(feed.flatMap(({ occupant }) => occupant?.id ?? [])).toEqual(entered);
  };
  const refused = { status: 503, body: [{ code: 'not-applied' }] };
  const crowd = Array.from({ length: 3000 }, (_, id) => ({ id, text: 'x'.repeat(1000) }));

  await send('PUT', '/quiet/occupants/brett');
  await enter('dana');
  disk.fill(server.child.pid as number);
  let reply = await enter('first');
  for (let i = 0; reply.status === 201 && i < 500; i++) reply = await enter(`p${i}`);
  expect(reply).toMatchObject(refused);
  expect(await send('POST', '/hall/occupants?mode=replace', crowd)).toMatchObject(refused);
  await expectOnlyEntered();
  expect((await send('GET', '/quiet/occupants/brett')).status).toBe(200);
  expect((await send('GET', '')).body[0].rooms).toMatchObject([{ count: entered.length }, { count: 1 }]);

  disk.free(server.child.pid as number);
  expect((await enter('ashley')).status).toBe(201);
  expect((await send('POST', '/large/occupants', crowd)).status).toBe(200);
  await expectOnlyEntered();
  await server.stop('SIGKILL');
  server = await start();
  await expectOnlyEntered();
}

function mountSmallDisk(directory: string) {
  const mounted = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=24m', 'tmpfs', directory]).status === 0;
  if (mounted) onTestFinished(() => void execFileSync('umount', [directory]));
  return mounted;
}

test('a full file system gives 503, publishes nothing, serves reads, and recovers', async ({ skip }) => {
  const directory = scratchDirectory();
  skip(!mountSmallDisk(directory), 'mounting a tmpfs is not allowed here');
  const ballast = join(directory, 'ballast');
  await survivesFullDisk(directory, {
    fill: () => expect(() => writeFileSync(ballast, Buffer.alloc(24 * 1024 * 1024))).toThrow('ENOSPC'),
    free: () => rmSync(ballast),
  });
});

test.skipIf(lacking('prlimit', findProgram('prlimit'), 'a store whose files cannot grow'))(
  'so does a limit on the size of files, which needs no privilege',
  async () => {
    const limit = (pid: number, bytes: string) =>
      execFileSync('prlimit', [`--pid=${pid}`, `--fsize=${bytes}:`]);
    await survivesFullDisk(scratchDirectory(), {
      fill: (pid) => limit(pid, '500000'),
      free: (pid) => limit(pid, 'unlimited'),
    });
  },
);
