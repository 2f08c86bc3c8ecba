import { gzipSync } from 'node:zlib';
import Fastify from 'fastify';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openRooms, roomstreamPlugin } from '../../src/index.js';
import { startServer } from '../support/server.js';
import { bundle } from './bundle.js';

const using = (name) => `
  import { ${name} } from 'roomstream/client';
  const room = new ${name}('/', { token: () => 't' }).room('doc');
  await room.join('dana');
  console.log([...(await room.live())]);`;

it('join() and live() cost a page at most 15 KB gzipped', async () => {
  expect(gzipSync(await bundle(using('PresenceClient'))).length).toBeLessThanOrEqual(15_000);
});

it('the whole client bundles with nothing of Node', async () => {
  expect(await bundle(using('Client'))).not.toMatch(/undici|\bBuffer\b|randomUUID|\bprocess\./);
});

it('uses no syntax that Safari 16 lacks', async () => {
  // For an older target, the bundler rewrites what is too new.
  const made = (target) => bundle(using('Client'), { target });
  expect(await made(['es2022', 'safari16'])).toBe(await made('es2022'));
});

it('both entry points export the same', async () => {
  const names = async (entry) => Object.keys(await import(`../../src/client/${entry}.ts`)).sort();
  expect(await names('browser')).toEqual(await names('index'));
});

describe('/client.js', () => {
  it('is a module that any page may import and cache, without a token', async () => {
    const server = await startServer({ writeToken: ['a-token-that-nobody-sends'] });
    onTestFinished(server.close);
    const reply = await fetch(`${server.url}/client.js`, { headers: { origin: 'http://app.test' } });
    expect(Object.fromEntries(reply.headers)).toMatchObject({
      'content-type': 'text/javascript; charset=utf-8',
      'content-encoding': 'gzip',
      'cache-control': 'public, max-age=600',
      'access-control-allow-origin': '*',
    });
    expect(await reply.text()).toMatch(/export\{.*as Client\b/);
    const headers = { 'if-none-match': reply.headers.get('etag') };
    expect((await fetch(`${server.url}/client.js`, { headers })).status).toBe(304);
  });

  it("comes from the plugin too, and gives way to the host app's own", async () => {
    const rooms = await openRooms();
    const app = Fastify();
    onTestFinished(() => app.close().then(() => rooms.close()));
    await app.register(roomstreamPlugin, { rooms, prefix: '/presence', open: true });
    await app.register(roomstreamPlugin, { rooms, open: true });
    app.get('/client.js', async () => 'ours');
    app.get('/:page', async () => 'a page');
    expect((await app.inject('/presence/client.js')).body).toContain('PresenceClient');
    expect((await app.inject('/client.js')).body).toBe('ours');
    expect((await app.inject('/about')).body).toBe('a page');
  });
});
