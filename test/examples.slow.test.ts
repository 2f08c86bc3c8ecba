import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { served } from './client/served.js';
import { findProgram, lacking } from './support/programs.js';

/** Runs an example against a server that needs a token, and gives the lines that it printed. */
async function run(program, args, file) {
  const { url, client } = await served({ writeToken: 'secret' }, 'secret');
  const path = fileURLToPath(new URL(`../examples/${file}`, import.meta.url));
  const env = { ...process.env, ROOMSTREAM_URL: url, ROOMSTREAM_TOKEN: 'secret' };
  const { stdout } = await promisify(execFile)(program, [...args, path], {
    env: { ...env, FORCE_COLOR: '0' },
  });
  expect(await client.rooms().toArray(), 'rooms left behind').toEqual([]);
  return stdout.trimEnd().split('\n');
}

it.skipIf(lacking('curl or jq', findProgram('curl') && findProgram('jq'), 'the curl example'))(
  'curl.sh',
  async () => {
    const lines = await run('bash', [], 'curl.sh');
    expect(lines.filter((line) => !line.startsWith('#'))).toEqual([
      ...['brett', 'chris', 'dana'],
      ...['brett', 'dana'],
      '{"changed":true,"count":3}',
      '["ashley","brett","chris"]',
      '["brett","chris","dana"]',
      '{"blue":2,"red":1}',
      'false',
    ]);
  },
);

it('fetch.mjs', async () => {
  expect(await run(process.execPath, [], 'fetch.mjs')).toEqual([
    'streamed Brett',
    'streamed Chris',
    'streamed Dana',
    'as good as a snapshot: true',
    'snapshot: Brett, Chris',
  ]);
});

it('client.mjs', async () => {
  expect(await run(process.execPath, [], 'client.mjs')).toEqual([
    'dana entered',
    "Map(2) { 'red' => 2, 'blue' => 1 }",
    'ashley is turned away: room-full',
    'dana left',
    '2 remain',
  ]);
});

it("the README's worker stays present, and follows the room", async () => {
  const { url, client } = await served();
  const [, script] = /`worker\.mjs`.*?```js\n(.*?)```/s.exec(await readFile('README.md', 'utf8'));
  const worker = spawn(
    process.execPath,
    ['--input-type=module', '--eval', script.replace('http://localhost:3000', url)],
    {
      env: { ...process.env, FORCE_COLOR: '0' },
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  );
  onTestFinished(() => void worker.kill());
  const printed = async () => String(await once(worker.stdout, 'data'));
  expect(await printed()).toBe('1 in the EU\n');
  const [next] = await Promise.all([
    printed(),
    client.room('workers').enter('worker-8', { data: { region: 'eu' } }),
  ]);
  expect(next).toBe('2 in the EU\n');
});

// k6 is in no Debian or npm package, so this runs only where someone has put it on PATH.
it.runIf(findProgram('k6'))('k6.js', async () => {
  const args = [
    'run',
    '--no-usage-report',
    '--address',
    '127.0.0.1:0',
    '--quiet',
    '--no-color',
    '-e',
    'DURATION=4s',
  ];
  const report = (await run('k6', args, 'k6.js')).join('\n');
  expect(report).toMatch(/torn_snapshots\.*: 0\.00% +0 out of [1-9]/);
  expect(report).toMatch(/torn_streams\.*: [\d.]+% +[1-9]/);
});
