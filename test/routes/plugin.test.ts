import Fastify from 'fastify';
import { expect, it, onTestFinished, vi } from 'vitest';
import { Client } from '../../src/client/index.js';
import { openRooms, Problem, roomstreamPlugin } from '../../src/index.js';
import { scratchDirectory } from '../support/stores.js';

async function host(
  options = {},
  prepare = (_app) => {},
  settings = { routerOptions: { maxParamLength: 768 } },
) {
  const rooms = await openRooms();
  const warnings = [];
  const stream = { write: (line) => warnings.push(JSON.parse(line).msg) };
  const app = Fastify({ ...settings, logger: { level: 'warn', stream } });
  onTestFinished(async () => {
    await app.close();
    await rooms.close();
  });
  prepare(app);
  await app.register(roomstreamPlugin, { prefix: '/presence', rooms, open: true, ...options });
  app.post('/echo', async ({ body }) => ({ body }));
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  return { app, rooms, url, warnings, room: `${url}/presence/v1/rooms/r` };
}

it('serves the same rooms under a prefix, with links that keep it', async () => {
  const { rooms, url, room, warnings } = await host();
  const remote = new Client(`${url}/presence`).room('r');
  await rooms.room('r').enter('dana');
  await remote.enter('%'.repeat(256));
  await remote.import([{ id: 'ashley' }]);
  expect(await rooms.room('r').info()).toMatchObject({ count: 3 });
  const page = await (await fetch(`${room}/occupants?limit=2`)).json();
  expect((await (await fetch(url + page.next)).json()).occupants).toMatchObject([{ id: 'dana' }]);
  expect(warnings).toEqual([]);
});

it("leaves the host's parsers, errors and routes alone", async () => {
  const { app } = await host({ writeToken: 'secret' }, (app) =>
    app.setErrorHandler((_error, _request, reply) => reply.code(418).send('theirs')),
  );
  const post = (type, payload) =>
    app.inject({ method: 'POST', url: '/echo', headers: { 'content-type': type }, payload });
  const echoed = await post('text/plain', 'plain words');
  expect(echoed.json()).toEqual({ body: 'plain words' });
  expect(echoed.headers['room-epoch']).toBeUndefined();
  expect((await post('application/json', '{')).body).toBe('theirs');
  expect((await app.inject('/nowhere')).json()).toMatchObject({ error: 'Not Found' });
  expect((await app.inject('/presence/v1/rooms')).json()).toMatchObject({
    status: 401,
    code: 'unauthorized',
  });
});

it("runs the host's hooks first, and honours its CORS rules or its own", async () => {
  const { room } = await host({ cors: 'https://ours.example' }, (app) =>
    app.addHook('onRequest', async ({ headers }, reply) => {
      if (headers.cookie === 'banned') return reply.code(451).send();
      if (headers.origin === 'https://theirs.example')
        reply.header('access-control-allow-origin', headers.origin);
    }),
  );
  const status = async (headers, method = 'GET') =>
    (await fetch(`${room}/stream`, { method, headers })).status;
  expect(await status({ cookie: 'banned' })).toBe(451);
  expect(await status({ origin: 'https://theirs.example' })).toBe(200);
  expect(await status({ origin: 'https://elsewhere.example' })).toBe(403);
  expect(
    await status({ origin: 'https://ours.example', 'access-control-request-method': 'GET' }, 'OPTIONS'),
  ).toBe(204);
});

it("works under the host's inject(), whose socket is a mock", async () => {
  const { app } = await host();
  const url = '/presence/v1/rooms/r';
  await app.inject({ method: 'POST', url: `${url}/occupants`, payload: '{"id":"dana"}' });
  expect((await app.inject(`${url}/stream`)).json()).toMatchObject({ id: 'dana' });
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  expect((await app.inject(`${url}?epoch=other`)).statusCode).toBe(410);
  expect(() => vi.runAllTimers()).not.toThrow();
});

it('ends its feeds when the host closes, and leaves the rooms open', async () => {
  const { app, rooms, room } = await host();
  const feed = (await fetch(`${room}/changes`)).text().catch(() => {});
  await app.close();
  await feed;
  expect(await rooms.room('r').enter('dana')).toMatchObject({ revision: 1 });
});

it("warns when the host's router would refuse a long id, and says what it needs", async () => {
  expect((await host({}, undefined, {})).warnings).toEqual([expect.stringContaining('maxParamLength')]);
  await expect(host({ rooms: undefined })).rejects.toThrow('needs { rooms }');
});

it('openRooms keeps rooms in a directory, and refuses with a Problem', async () => {
  const store = scratchDirectory();
  const first = await openRooms({ store, limits: { maxDataBytes: 20 } });
  await first.room('r').enter('dana', { data: { team: 'red' } });
  await expect(first.room('r').enter('x', { data: { note: 'x'.repeat(20) } })).rejects.toThrow(Problem);
  await first.close();
  const second = await openRooms({ store });
  expect(await second.room('r').stream().toArray()).toMatchObject([{ id: 'dana', data: { team: 'red' } }]);
  await second.close();
  await expect(openRooms({ limits: { maxRoom: 1 } })).rejects.toThrow('no limit named maxRoom');
  await expect(openRooms({ limits: { maxRooms: Number.NaN } })).rejects.toThrow('above 0');
});

it('refuses an unknown option by name', async () => {
  await expect(host({ writeTokens: ['secret'] })).rejects.toThrow('Unknown option "writeTokens"');
});

it.each([
  [{}, 'purge every room. Give it'],
  [{ writeToken: undefined }, 'because writeToken is undefined'],
  [{ jwtSecret: [] }, 'because jwtSecret is empty'],
  [{ open: 'false' }, 'or open: true'],
])('refuses to serve anyone by default, given %j', async (options, message) => {
  await expect(host({ open: undefined, ...options })).rejects.toThrow(message);
});

it('warns of a token that is unset beside one that is set', async () => {
  const { warnings } = await host({ open: undefined, readToken: 'reader', writeToken: undefined });
  expect(warnings).toEqual([expect.stringContaining('writeToken is undefined')]);
});

it('answers a wrong method with 405', async () => {
  const reply = await fetch(`${(await host()).room}/batch`);
  expect([reply.status, reply.headers.get('allow')]).toEqual([405, 'POST']);
});

it("shows every byte of a feed to a host's middleware that wraps the response", async () => {
  let seen = '';
  const { rooms, room } = await host({}, (app) =>
    app.addHook('onRequest', async (_request, { raw }) => {
      const write = raw.write.bind(raw);
      raw.write = (bytes, ...rest) => {
        seen += bytes;
        return write(bytes, ...rest);
      };
    }),
  );
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const { body } = await fetch(`${room}/changes`, { signal: stop.signal });
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let received = '';
  for (const id of ['dana', 'ashley', 'sam']) {
    await rooms.room('r').enter(id);
    while (!received.includes(`"${id}"`)) received += (await reader.read()).value;
  }
  expect(seen).toBe(received);
});
