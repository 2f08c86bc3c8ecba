import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { createSinglebyteEncoder } from '@exodus/bytes/single-byte.js';
import { afterAll, expect, test } from 'vitest';
import { Client } from '../../src/client/index.js';
import { fixture, GUESTS } from '../formats/reading.js';
import { runCommand, startCommand } from '../support/command.js';
import { startServer } from '../support/server.js';
import { noTerminal, runOnTerminal } from './terminal.js';

const FILE = fileURLToPath(new URL('../fixtures/import/guests.csv', import.meta.url));
const server = await startServer();
const client = new Client(server.url);
afterAll(async () => {
  await client.close();
  await server.close();
});

const run = (args, input = undefined) => runCommand(['import', ...args, '--url', server.url], { input });
async function contents(room) {
  const { occupants } = await client.room(room).snapshot();
  return Object.fromEntries(occupants.map(({ id, data }) => [id, data]));
}

test('loads a file, and in a pipe prints only the reply', async () => {
  const { code, stdout, stderr } = await run(['a/b', FILE]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(JSON.parse(stdout)).toMatchObject({ changed: true, count: 4, imported: 4 });
  expect(await contents('a/b')).toEqual(GUESTS);
});

test('reads standard input', async () => {
  await run(['piped'], gzipSync(fixture('guests.json')));
  expect(await contents('piped')).toEqual(GUESTS);
});

test('passes its flags on', async () => {
  const { revision } = await client.room('flags').enter('gone');
  const flags = `--mode replace --id-column badge --charset windows-1251 --lease door --ttl 90 --if-revision ${revision}`;
  const file = createSinglebyteEncoder('windows-1251')('badge;name\n7;Дана\n');
  await run(['flags', '-', ...flags.split(' ')], file);
  expect(await contents('flags')).toEqual({ 7: { name: 'Дана' } });
  expect(await client.room('flags').leases('7')).toMatchObject([{ lease: 'door', ttl: 90 }]);
  expect((await run(['flags', '-', ...flags.split(' ')], file)).code).toBe(1);
});

test('a refusal names a flag, and with it the warnings are printed', async () => {
  const file = 'id,role\nh1,host\n\nname,id\nAna,u1\nAna R.,u1\nGuest,\n';
  expect((await run(['advised'], file)).stderr).toContain('Choose one with --table 2 or --table 1.');
  const { stdout, stderr } = await run(
    'advised --table 2 --duplicates last --skip-empty-ids'.split(' '),
    file,
  );
  expect(JSON.parse(stdout)).toMatchObject({ imported: 1, skipped: 1 });
  expect(stderr.match(/^roomstream: warning: /gm)).toHaveLength(3);
  expect(await contents('advised')).toEqual({ u1: { name: 'Ana R.' } });
});

test.skipIf(noTerminal)('a dry run shows on a terminal what would happen', async () => {
  const screen = await runOnTerminal([
    'import',
    'dry',
    FILE,
    '--dry-run',
    '--no-header',
    '--url',
    server.url,
  ]);
  expect(screen).toMatch(/idColumn: "column_1".*"id":"007".*5 would enter.*Nothing was changed/s);
  expect(await contents('dry')).toEqual({});
});

test.each([
  [['-'], 'name\nDana\n', /Line 1: There is no "id" column.* --id-column\. Nothing was changed\./],
  [['-', '--mode', 'replace'], '', /The file has no rows/],
  [['/no/such.csv'], '', /Cannot read \/no\/such.csv: no such file or directory\./],
  [['/'], '', /Cannot read \/: /],
  [[FILE, '--ttl', 'soon'], '', /--ttl.*a number above 0/],
])('%j fails with one line', async (args, input, message) => {
  const { code, stdout, stderr } = await run(['refused', ...args], input);
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  expect(stderr).toMatch(/^roomstream: .*\n$/);
  expect(stderr).toMatch(message);
});

test('reports a bad line at once, while its pipe is still open', async () => {
  const { child, ended } = startCommand(['import', 'open', '--url', server.url]);
  child.stdin.write('{"id":"a"}\n{"id":""}\n');
  expect(await ended).toMatchObject({ code: 1, stderr: expect.stringContaining('Line 2') });
});

test('reports a bad line early in a large file, not a broken connection', async () => {
  const { stderr } = await run(['large'], `{"id":""}\n${'{"id":"a"}\n'.repeat(3_000_000)}`);
  expect(stderr).toContain('Line 1');
});

test.skipIf(noTerminal)('shows a progress bar and a sentence on a terminal', async () => {
  const screen = await runOnTerminal(['import', 'shown', FILE, '--url', server.url]);
  expect(screen).toContain('░ 0% of');
  expect(screen).toMatch(/Imported 4\. shown now holds 4, at revision \d+\.\n$/);
});
