import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { Client } from '../../src/client/index.js';
import { cuttingProxy } from '../client/scripted-server.js';
import { fixture, GUESTS, read, refusal } from '../formats/reading.js';
import { runCommand, startCommand } from '../support/command.js';
import { startServer } from '../support/server.js';

const server = await startServer();
const client = new Client(server.url);
await client.room('hall').import(fixture('guests.csv'));
await client.room('crowd').import(Array.from({ length: 30_000 }, (_, id) => ({ id })));
await client.close();
afterAll(() => server.close());

const run = (args, url = server.url) => runCommand(['export', ...args, '--url', url]);

function folder() {
  const path = mkdtempSync(join(tmpdir(), 'roomstream-export-'));
  onTestFinished(() => rmSync(path, { recursive: true }));
  return path;
}

/** A server whose reply starts well and then does what `next` says. */
async function faultyServer(next) {
  const faulty = createServer((_request, reply) => reply.write('id,data\r\na,{}\r\n', () => next(reply)));
  await once(faulty.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void faulty.close().closeAllConnections());
  return `http://127.0.0.1:${faulty.address().port}`;
}

test.each([
  [[], /^\{"id":"007"/],
  [['--weak'], /^\{"id":"007"/],
  [['--format', 'json'], /^\{"room":"hall"/],
  [['--format', 'csv'], /^\ufeffid,data,/],
])('%j prints the room and nothing else', async (args, opening) => {
  const { code, stdout, stderr } = await run(['hall', ...args]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toMatch(opening);
  expect(await read(stdout)).toEqual(GUESTS);
});

test('passes a query on', async () => {
  const query =
    '--where data.floor:lt:100 --where id:ne:brett --sort -id --limit 1 --select id,data.team --at 1';
  const { stdout } = await run(['hall', ...query.split(' ')]);
  expect(stdout).toBe('{"id":"ashley","data":{"team":"blue"}}\n');
});

test('takes the format from the name of the file, and keeps a private file private', async () => {
  const file = join(folder(), 'hall.CSV.gz');
  writeFileSync(file, 'old', { mode: 0o600 });
  expect(await run(['hall', '-o', file])).toMatchObject({ code: 0, stdout: '' });
  expect(gunzipSync(readFileSync(file)).toString()).toMatch(/^\ufeffid,data,/);
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

test('a reply that breaks off fails, and leaves the old file', async () => {
  const path = folder();
  writeFileSync(join(path, 'hall.csv'), 'old');
  const url = await faultyServer((reply) => reply.destroy());
  expect(await run(['hall', '-o', join(path, 'hall.csv')], url)).toMatchObject({ code: 1 });
  expect(readdirSync(path)).toEqual(['hall.csv']);
  expect(readFileSync(join(path, 'hall.csv'), 'utf8')).toBe('old');
});

test('Ctrl-C leaves no partial file', async () => {
  const path = folder();
  const url = await faultyServer(() => {});
  const { child, ended } = startCommand(['export', 'hall', '-o', join(path, 'hall.csv'), '--url', url]);
  await expect.poll(() => readdirSync(path), { timeout: 60_000 }).toHaveLength(1);
  child.kill('SIGINT');
  expect(await ended).toMatchObject({ signal: 'SIGINT' });
  expect(readdirSync(path)).toEqual([]);
});

test('a reader that stops early is no failure', async () => {
  const { child, ended } = startCommand(['export', 'crowd', '--url', server.url]);
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
});

test.each([
  [['--where', 'team=red'], /^roomstream: In where=.*\n$/],
  [
    ['-o', '/no/such/hall.csv'],
    /^roomstream: Cannot write \/no\/such\/hall.csv: no such file or directory\.\n$/,
  ],
])('%j fails with one line', async (args, message) => {
  expect(await run(['hall', ...args])).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test.each(['csv', 'json', 'ndjson'])(
  'a %s reply that a proxy ends cleanly but early leaves the old file',
  async (format) => {
    const file = join(folder(), `crowd.${format}`);
    writeFileSync(file, 'old');
    const proxy = await cuttingProxy(server.url, (body) =>
      body.subarray(0, body.lastIndexOf('\n', 90_000) + 1 || 90_000),
    );
    const { code, stderr } = await run(['crowd', '-o', file], proxy);
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('before it was complete') });
    expect(readFileSync(file, 'utf8')).toBe('old');
  },
);

test.each(['csv', 'ndjson'])('a %s export that breaks off cannot be imported', async (format) => {
  const proxy = await cuttingProxy(server.url, (body) =>
    body.subarray(0, body.lastIndexOf('\n', 90_000) + 1),
  );
  const { code, stdout } = await run(['crowd', '--format', format], proxy);
  expect([code, stdout.length > 50_000]).toEqual([1, true]);
  expect(await refusal(stdout, { mode: 'replace' })).toMatchObject({ status: 400 });
});

test.each([['export'], ['visits'], ['export', '--format', 'csv']])(
  '%s writes no text under the name of a workbook',
  async (...args) => {
    const path = folder();
    const { code, stderr } = await runCommand([
      ...args,
      'hall',
      '-o',
      join(path, 'hall.xlsx'),
      '--url',
      server.url,
    ]);
    expect([code, readdirSync(path)]).toEqual([1, []]);
    expect(stderr).toMatch(/cannot write .xlsx.*\.ndjson/);
  },
);
