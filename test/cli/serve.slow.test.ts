import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { request } from 'node:http';
import { stripVTControlCharacters } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { command } from '../../src/cli/serve.js';
import { VERSION } from '../../src/version.js';
import { eventually } from '../client/eventually.js';
import { bin, runCommand, spawnServer } from '../support/command.js';
import { parseLines, serve } from '../support/http.js';
import { scrape } from '../support/metrics.js';
import { findProgram, lacking } from '../support/programs.js';
import { scratchDirectory } from '../support/stores.js';

async function started(args, env = {}) {
  const server = await spawnServer(['--store', 'memory', ...args], { env });
  onTestFinished(async () => void (await server.stop('SIGKILL')));
  return server;
}

describe('logs', () => {
  it("are JSON, carry an error's request id, and never a token", async () => {
    const env = { ROOMSTREAM_READ_TOKEN: 'secret-1, secret-2', ROOMSTREAM_COMPRESS: '1' };
    const { url, stop } = await started(
      ['--write-token=secret-3', '--write-token=secret-4', '--log-level=debug'],
      env,
    );
    const get = (path, headers = {}) => fetch(`${url}/v1/rooms/${path}`, { headers });
    for (const n of [1, 2, 3, 4]) {
      const feed = await get(`r/changes?follow=false&access_token=secret-${n}`);
      expect([feed.status, feed.headers.get('content-encoding')]).toEqual([200, 'gzip']);
    }
    for (const path of ['r/stream?access_token=secret-1', '%zz?access_token=secret-1']) await get(path);
    const refused = await get('r', { authorization: 'Bearer secret-5', 'x-request-id': 'not "harmless"' });
    const { requestId } = await refused.json();
    expect(requestId).toMatch(/^[0-9a-f]{8}-\d+$/);
    expect(refused.headers.get('x-request-id')).toBe(requestId);
    expect(await (await get('r', { 'x-request-id': 'from-a-proxy' })).json()).toMatchObject({
      requestId: 'from-a-proxy',
    });

    const { stdout, stderr } = await stop();
    expect(stdout + stderr).not.toContain('secret');
    expect(parseLines(stdout)).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ level: 30, msg: `listening on ${url}`, console: `${url}/console` }),
        expect.objectContaining({ level: 30, reqId: requestId, status: 401, code: 'unauthorized' }),
        expect.objectContaining({ level: 20, msg: 'request', path: '/v1/rooms/r/changes', status: 200 }),
      ]),
    );
  });

  // util-linux's `script` lends a terminal. Other systems' takes other flags.
  const script = process.platform === 'linux' && findProgram('script');
  it.skipIf(lacking('script', script, 'logs on a terminal'))('are for a person on a terminal', async () => {
    const env = { ...process.env, SHELL: '/bin/sh', NODE: process.execPath, BIN: bin };
    const terminal = spawn(
      script,
      ['-qec', 'exec "$NODE" "$BIN" serve --store memory --port 0', '/dev/null'],
      { env },
    );
    onTestFinished(() => void terminal.kill());
    let screen = '';
    terminal.stdout.on('data', (text) => {
      screen += stripVTControlCharacters(String(text));
    });
    await eventually(() =>
      expect(screen).toMatch(/^\[[\d:.]+\] INFO: listening on http:\/\/127\.0\.0\.1:\d+/),
    );
    terminal.stdin.write('\x03');
    expect(await once(terminal, 'close')).toEqual([0, null]);
    expect(screen).toMatch(/INFO: stopping on SIGINT.*INFO: stopped/s);
  });
});

describe('SIGTERM', () => {
  async function halfAnImport({ url }) {
    const upload = request(`${url}/v1/rooms/r/occupants`, { method: 'POST' }).on('error', () => {});
    upload.write('{"id":"dana"}\n');
    await eventually(async () => expect((await scrape(url)).roomstream_open_imports).toBe(1));
    return upload;
  }

  it('ends feeds whole, lets a write finish, and keeps it', async () => {
    const store = ['--store', scratchDirectory(), '--stop-seconds', '100'];
    const server = await started(store);
    const feed = await fetch(`${server.url}/v1/rooms/r/changes`);
    const upload = await halfAnImport(server);
    const ended = server.stop();
    expect(parseLines(await feed.text()).at(-1)).toEqual({ type: 'synced', revision: 0 });
    const [reply] = await once(upload.end('{"id":"ashley"}\n'), 'response');
    expect(reply.resume().statusCode).toBe(200);
    expect(await ended).toMatchObject({ code: 0, stderr: '' });
    expect(parseLines(server.output.stdout).slice(1)).toMatchObject([
      { msg: 'stopping on SIGTERM' },
      { msg: 'stopped' },
    ]);
    expect(await (await fetch(`${(await started(store)).url}/v1/rooms/r`)).json()).toMatchObject({
      count: 2,
    });
  });

  it('waits for a stalled client only until --stop-seconds', async () => {
    const server = await started(['--stop-seconds', '0.1', '--max-upload-stall-seconds', '1000']);
    await halfAnImport(server);
    expect(await server.stop()).toMatchObject({ code: 0, stderr: '' });
  });
});

describe('a start that cannot work gets one clear line', () => {
  async function refusal(args, env = {}) {
    const cwd = scratchDirectory();
    const { code, stdout, stderr } = await runCommand(['serve', '--port', '0', ...args], { env, cwd });
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
    expect(stderr).toMatch(/^roomstream: .+\n$/);
    expect(stderr).not.toContain('hunter2');
    expect(readdirSync(cwd)).toEqual([]);
    return stderr;
  }

  it('a port in use', async () => {
    const { port } = new URL((await serve()).url);
    expect(await refusal(['--store', 'memory', '--port', port])).toContain(`port ${port} is already in use`);
  });

  it.each([
    [['--port', '70000'], {}, 'from 0 to 65535'],
    [[], { ROOMSTREAM_MAX_FEEDS: 'many' }, 'ROOMSTREAM_MAX_FEEDS'],
    [['--write-tokn=hunter2'], {}, "unknown option '--write-tokn'"],
    [[], { ROOMSTREAM_WRITE_TOKEN: '' }, 'not empty'],
    [['--host', ''], {}, '--host takes an address'],
    [['--host', '0.0.0.0'], { ROOMSTREAM_OPEN: 'false' }, 'set --write-token or --jwt-secret, or --open'],
    [['--host', '::'], { ROOMSTREAM_OPEN: '0' }, 'set --write-token or --jwt-secret, or --open'],
    [['--store', 'postgress://me:hunter2@localhost/db'], {}, 'the store must be'],
  ])('%j %j', async (args, env, words) => {
    expect(await refusal(args, env)).toContain(words);
  });

  it('a database that refuses, without its password', async () => {
    const { url, stop } = await serve();
    await stop();
    const store = `postgres://me:hunter2@${new URL(url).host}/db`;
    expect(await refusal(['--store', store])).toMatch(/postgres|database/i);
  });
});

it('listens beyond loopback with a token, or with --open and a warning', async () => {
  const guarded = await started(['--host', '0.0.0.0', '--write-token', crypto.randomUUID()]);
  expect((await guarded.stop()).stdout).not.toContain('anyone');
  const open = await started(['--host', '0.0.0.0', '--open']);
  expect((await open.stop()).stdout).toContain('anyone who can reach');
});

it('--version and --help work, and the manual has every flag', async () => {
  expect(await runCommand(['--version'])).toMatchObject({ code: 0, stdout: `${VERSION}\n` });
  const { code, stdout } = await runCommand(['serve', '--help'], {
    env: { ROOMSTREAM_WRITE_TOKEN: 'hunter2' },
  });
  expect(code).toBe(0);
  expect(stdout).not.toContain('hunter2');
  const manual = ['operating', 'limits'].map((page) => readFileSync(`docs/${page}.md`, 'utf8')).join('');
  for (const { long, hidden } of command.options) {
    if (!hidden) expect(stdout).toContain(`ROOMSTREAM_${long.slice(2).toUpperCase().replaceAll('-', '_')}`);
    expect(manual).toMatch(new RegExp(`^\\| [^|]*\`${long}\`[^|]* \\|`, 'm'));
  }
});
