import { once } from 'node:events';
import { connect } from 'node:net';
import Fastify from 'fastify';
import { pino } from 'pino';
import { expect, it, onTestFinished } from 'vitest';
import { roomstreamPlugin } from '../../src/index.js';
import { Access } from '../../src/routes/access/access.js';
import { buildApp } from '../../src/routes/app.js';
import { openRooms } from '../support/rooms.js';

const FEEDS = ['rooms/r/changes', 'rooms/r/collect?collector=toList()&follow=true&every=0.01', 'changes'];

async function listen(app) {
  onTestFinished(() => app.close());
  return app.listen({ host: '127.0.0.1', port: 0 });
}

async function readUntil(response, words) {
  let text = '';
  for await (const piece of response.body.pipeThrough(new TextDecoderStream())) {
    text += piece;
    if (text.includes(words)) break;
  }
  return text;
}

it('closing one app ends its own feeds, and not those of another app or of embedded code', async () => {
  const rooms = openRooms();
  const room = rooms.room('r');
  async function host() {
    const app = Fastify();
    await app.register(roomstreamPlugin, { rooms, open: true });
    const url = await listen(app);
    return { app, feeds: await Promise.all(FEEDS.map((path) => fetch(`${url}/v1/${path}`))) };
  }
  const [closed, other] = [await host(), await host()];
  using embedded = await room.follow({ after: 0 });

  const ended = Promise.all(closed.feeds.map((feed) => feed.text()));
  await closed.app.close();
  for (const text of await ended) expect(text).not.toContain('"error"');
  await room.enter('dana');
  for (const feed of other.feeds) expect(await readUntil(feed, 'dana')).toContain('dana');
  expect(await embedded.events().anyMatch(({ type }) => type === 'change')).toBe(true);
});

const serverWith = (options) =>
  buildApp({
    rooms: openRooms().set,
    access: new Access({}),
    logger: pino({ level: 'silent' }),
    about: { store: 'memory', access: 'open' },
    ...options,
  });

it('a server that is stopping is not ready, serves all else, and asks clients to connect afresh', async () => {
  const stop = new AbortController();
  const url = await listen(await serverWith({ stopping: stop.signal }));
  expect((await fetch(`${url}/readyz`)).status).toBe(200);
  stop.abort();
  expect((await fetch(`${url}/readyz`)).status).toBe(503);
  expect((await fetch(`${url}/healthz`)).status).toBe(200);
  const written = await fetch(`${url}/v1/rooms/r/occupants/dana`, { method: 'PUT' });
  expect([written.status, written.headers.get('connection')]).toEqual([201, 'close']);
});

it.each([
  [undefined, 72],
  [620, 620],
])('with keepAliveSeconds %s, an idle connection is kept for %i s', async (keepAliveSeconds, seconds) => {
  const url = await listen(await serverWith({ keepAliveSeconds }));
  const socket = connect(Number(new URL(url).port), '127.0.0.1').setEncoding('utf8');
  socket.write('GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n');
  const [reply] = await once(socket, 'data');
  socket.destroy();
  expect(reply).toContain(`Keep-Alive: timeout=${seconds}\r\n`);
});
