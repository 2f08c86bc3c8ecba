import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Agent, request } from 'undici';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { play } from '../../src/demo/scene.js';
import { AsyncStream } from '../../src/stream/index.js';
import { eventually } from '../client/eventually.js';
import { served } from '../client/served.js';
import { findProgram, lacking } from '../support/programs.js';

const nginx = findProgram('nginx');

/** A bare `proxy_pass`. The other directives only keep nginx's files in one folder. */
const configuration = (folder, upstream) => `
  daemon off;
  pid ${folder}/pid;
  events {}
  http {
    access_log off;
    ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${folder}/${kind};`).join(' ')}
    server {
      listen unix:${folder}/socket;
      location / { proxy_pass ${upstream}; }
      location /presence/ { proxy_pass ${upstream}/; }
    }
  }`;

async function proxied() {
  const { room, relay } = await served();
  const folder = await mkdtemp(join(tmpdir(), 'roomstream-nginx-'));
  // Started by root, its workers run as another user.
  await chmod(folder, 0o755);
  await writeFile(join(folder, 'conf'), configuration(folder, relay.url));
  const child = spawn(nginx, ['-c', join(folder, 'conf'), '-e', join(folder, 'log')], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const ended = once(child, 'close');
  const dispatcher = new Agent({ connect: { socketPath: join(folder, 'socket') } });
  onTestFinished(async () => {
    await dispatcher.destroy();
    child.kill();
    await ended;
    await rm(folder, { recursive: true });
  });
  const through = (prefix = '') => new Client(`http://localhost${prefix}`, { dispatcher });
  await eventually(async () => expect(await through().alive()).toBe(true));
  return { room, relay, dispatcher, through };
}

describe.skipIf(lacking('nginx', nginx, 'the service behind a proxy'))('behind a default nginx', () => {
  it.each(['application/x-ndjson', 'text/event-stream'])(
    'each line of %s arrives before the next is made',
    async (accept) => {
      const { room, dispatcher } = await proxied();
      const { body } = await request('http://localhost/v1/rooms/r/changes', {
        dispatcher,
        headers: { accept },
      });
      const lines = AsyncStream.lines(body)
        .filter((line) => line.includes('{') && !line.includes('"heartbeat"'))
        .map((line) => JSON.parse(line.slice(line.indexOf('{'))))
        [Symbol.asyncIterator]();
      const next = async () => (await lines.next()).value;
      // A proxy that waited for its buffer to fill would hold these few bytes until the test gave up.
      expect([await next(), await next()]).toMatchObject([{ type: 'reset' }, { type: 'synced' }]);
      for (const id of ['brett', 'chris', 'dana']) {
        await room.enter(id);
        expect(await next()).toMatchObject({ type: 'enter', occupant: { id } });
      }
      await lines.return();
    },
  );

  it('the client throws on a list whose upstream broke', async () => {
    const { room, relay, through } = await proxied();
    const data = { luggage: 'x'.repeat(8000) };
    await room.import(Array.from({ length: 4000 }, (_, id) => ({ id, data })));
    const lines = through().room('r').stream().peek(relay.cut);
    await expect(lines.count()).rejects.toMatchObject({ code: 'truncated' });
  });

  it('the client pages under a path prefix', async () => {
    const { room, through } = await proxied();
    await room.import([{ id: 'a' }, { id: 'b' }]);
    const far = through('/presence').room('r');
    expect(await far.nextPage(await far.snapshot({ limit: 1 }))).toMatchObject({ occupants: [{ id: 'b' }] });
  });

  it('a slow reader still pauses the weak stream, so the demo plays', async () => {
    const { through } = await proxied();
    const { stream } = await play(through(), new AbortController().signal);
    expect(stream.names).toEqual(['Dana', 'Brett', 'Chris', 'Ashley']);
  });
});
