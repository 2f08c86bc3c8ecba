import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { Client } from '../../src/client/index.js';
import { runCommand, startCommand } from '../support/command.js';
import { findProgram, lacking } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { PlainRoom } from '../verify/plain-room.js';
import { startPlainServer } from '../verify/plain-server.js';

const directory = await mkdtemp(join(tmpdir(), 'roomstream-verify-'));
afterAll(() => rm(directory, { recursive: true }));

test('a short seeded run holds, provokes the anomaly, and is judged the same from its saved history', async () => {
  const [saved, report] = [join(directory, 'history.ndjson'), join(directory, 'report.html')];
  const args = ['verify', '--duration', '2', '--seed', '7', '--json', '--save', saved, '--report', report];
  const run = await runCommand(args, { env: { ROOMSTREAM_WRITE_TOKEN: 'meant-for-another-server' } });
  const result = JSON.parse(run.stdout);
  expect(result).toMatchObject({ ok: true, seed: 7, violations: [], anomalies: { snapshot: 0 }, errors: {} });
  expect(result.untested).toEqual({ durable: 'no outage to outlive' });
  expect(result.anomalies.stream).toBeGreaterThan(0);
  expect(result.latency.enter.p99).toBeGreaterThanOrEqual(result.latency.enter.p50);
  expect(run).toMatchObject({ code: 0, stderr: expect.stringMatching(/^verifying .* operations/) });
  expect(result.server).toEqual({ version: expect.stringMatching(/^\d+\.\d+/), store: 'memory' });
  const page = await readFile(report, 'utf8');
  expect(page).toContain(`${result.anomalies.stream} of `);
  expect(page).toMatch(
    new RegExp(`${result.startedAt.slice(0, 10)} .* UTC, roomstream ${result.server.version}, memory store`),
  );
  await expect(fetch(`${result.nodes[0]}/healthz`)).rejects.toThrow();
  expect(await runCommand(['verify', '--check', saved, '--json'])).toMatchObject({
    code: 0,
    stdout: run.stdout,
  });
});

test('--kill tests durable on a server of its own, and leaves no files', async () => {
  const TMPDIR = await mkdtemp(join(directory, 'tmp-'));
  const { code, stdout } = await runCommand(['verify', '--kill', '--duration', '3', '--json'], {
    env: { TMPDIR },
  });
  const result = JSON.parse(stdout);
  expect(result).toMatchObject({ ok: true, kills: 2, violations: [] });
  expect(result.guarantees.durable.checked).toBeGreaterThan(0);
  expect(code).toBe(0);
  expect(await readdir(TMPDIR)).toEqual([]);
});

const noProcps = lacking('pgrep', findProgram('pgrep'), "the end of verify's own server");

test.skipIf(noProcps)('neither its server nor its files outlive a SIGKILL', async () => {
  const TMPDIR = await mkdtemp(join(directory, 'tmp-'));
  const { child, ended } = startCommand(['verify', '--kill', '--duration', '600'], { env: { TMPDIR } });
  await once(child.stderr, 'data');
  const server = execFileSync('pgrep', ['-P', String(child.pid)], { encoding: 'utf8' }).trim();
  child.kill('SIGKILL');
  await ended;
  // Without an init to reap it, a process that has ended stays listed as a zombie.
  const state = () => spawnSync('ps', ['-o', 'stat=', '-p', server], { encoding: 'utf8' }).stdout.trim();
  await expect.poll(state, { timeout: 60_000 }).toMatch(/^(Z.*)?$/);
  expect(await readdir(TMPDIR)).toEqual([]);
});

test('a violation is named, and the exit code is 1', async () => {
  // Wrong in every stream, so that even the few reads of a slow machine show it.
  class Skipping extends PlainRoom {
    override async *stream() {
      yield this.list().filter(({ id }) => id !== 'm0000000');
    }
  }
  const server = await startPlainServer(Skipping);
  onTestFinished(server.stop);
  const { code, stdout } = await runCommand(['verify', '--url', server.url, '--duration', '2']);
  expect(stdout).toMatch(/^complete, in verify-\S+: The stream leaves out m0000000/m);
  expect(stdout).toMatch(/Violated: complete\.\n$/);
  expect(code).toBe(1);
});

test('it needs the token, and when interrupted it still reports and leaves only the rooms of others', async () => {
  const server = await startServer({ writeToken: 'secret' });
  const client = new Client(server.url, { token: 'secret' });
  onTestFinished(() => client.close().then(server.stop));
  await client.room('lobby').enter('dana');
  const refused = await runCommand(['verify', '--url', server.url]);
  expect(refused).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(/token/) });

  const { child, ended } = startCommand([
    'verify',
    '--url',
    server.url,
    '--token',
    'secret',
    '--duration',
    '600',
    '--json',
  ]);
  await once(child.stderr, 'data');
  child.kill('SIGINT');
  expect(JSON.parse((await ended).stdout)).toMatchObject({ violations: [], errors: {} });
  expect(await client.rooms().toArray()).toMatchObject([{ room: 'lobby', count: 1 }]);
});

test('a server that cannot be reached is 2', async () => {
  const server = await startPlainServer();
  await server.stop();
  const run = await runCommand(['verify', '--url', server.url]);
  expect(run).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^roomstream: Cannot reach [^\n]+\n$/),
  });
});

test('a run too short to overlap anything is 2', async () => {
  const server = await startPlainServer();
  onTestFinished(server.stop);
  const { code, stdout } = await runCommand(['verify', '--url', server.url, '--duration', '1e-9', '--json']);
  expect(JSON.parse(stdout)).toMatchObject({ ok: false, result: 'inconclusive', violations: [] });
  expect(code).toBe(2);
});

test.each([
  [['--duration', 'soon'], /--duration.*above 0/],
  [['--seed', '1.5'], /--seed.*whole number/],
  [['--url', 'nowhere'], /nowhere/],
  [['--check', join(directory, 'absent')], /absent/],
  [['--check', 'a', '--seed', '1'], /cannot be used with/],
  [['--kill', '--url', 'http://127.0.0.1:1'], /cannot be used with/],
  [['--report', join(directory, 'absent', 'report.html')], /Cannot write/],
])('%j is 2, with the cause', async (args, message) => {
  expect(await runCommand(['verify', ...args])).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
