import { readFileSync } from 'node:fs';
import Fastify from 'fastify';
import { expect, it, onTestFinished, vi } from 'vitest';
import { roomstreamPlugin } from '../../../src/index.js';
import { lineReader, serve } from '../../support/http.js';
import { idsIn, openRooms } from '../../support/rooms.js';
import { connect } from '../../support/socket.js';
import { SECRET, signedAs } from './signed.js';

const batchOf = (...ids) => ({ operations: ids.map((id) => ({ op: 'enter', id, ttl: 60 })) });
const isError = ({ type }) => type === 'error';

async function mounted(options) {
  const app = Fastify({ routerOptions: { maxParamLength: 768 } });
  await app.register(roomstreamPlugin, { rooms: openRooms(), ...options });
  onTestFinished(() => app.close());
  return (method, path, payload?, headers = {}) =>
    app.inject({ method, url: `/v1/rooms${path}`, payload, headers });
}

function fake(...toFake) {
  vi.useFakeTimers({ toFake });
  onTestFinished(() => void vi.useRealTimers());
}

it('sees the validated room and every id, covers lists and purges, and denies by throwing', async () => {
  const seen = [];
  const call = await mounted({
    async authorize({ action, room, ids, request }) {
      seen.push([action, room, ids]);
      if (request.headers.admin) return true;
      return room === 'é' && (action === 'read' || ids.every((id) => id === '7'));
    },
  });
  await call('PUT', '/secret/occupants/x', undefined, { admin: '1' });
  expect((await call('POST', '/e%CC%81/batch', batchOf(7))).statusCode).toBe(200);
  expect(seen[1]).toEqual(['write', 'é', ['7']]);
  expect((await call('POST', '/%C3%A9/batch', batchOf(7, 'brett'))).statusCode).toBe(403);
  expect((await call('POST', '/%C3%A9/batch', batchOf())).statusCode).toBe(403);
  expect((await call('DELETE', '/%C3%A9?purge=true')).json()).toMatchObject({
    status: 403,
    code: 'forbidden',
  });
  expect((await call('GET', '')).json().rooms).toMatchObject([{ room: 'é', count: 1 }]);
});

it('cannot widen what a token allows', async () => {
  const call = await mounted({ jwtSecret: SECRET, authorize: () => true });
  expect((await call('GET', '/r')).statusCode).toBe(401);
  expect((await call('GET', '/r', undefined, await signedAs({ r: ['join'] }))).statusCode).toBe(403);
});

const WRITES = [
  [['join'], 'PUT', '/occupants/dana', { ttl: 300 }],
  [['join'], 'PATCH', '/occupants/dana', { data: {} }],
  [['join'], 'DELETE', '/occupants/dana?linger=3&purge=false'],
  [['join'], 'POST', '/batch', batchOf('dana', 'dana')],
  [['long-lease'], 'PUT', '/occupants/dana'],
  [['long-lease'], 'PUT', '/occupants/dana', { ttl: null, lease: 'tab' }],
  [['long-lease'], 'PUT', '/occupants/dana', { ttl: 301 }],
  [['seq'], 'PUT', '/occupants/dana?seq=0', { ttl: 60 }],
  [['seq'], 'DELETE', '/occupants/dana?seq=1'],
  [
    ['join', 'seq', 'long-lease'],
    'POST',
    '/batch',
    {
      operations: [
        { op: 'leave', id: 'dana' },
        { op: 'enter', id: 'dana', seq: 2 },
      ],
    },
  ],
  [['erase'], 'DELETE', '/occupants/dana?purge=true'],
  [['clear'], 'DELETE', ''],
  [['purge'], 'DELETE', '?purge=true'],
  [['capacity'], 'PUT', '', { capacity: 9 }],
  [['import'], 'POST', '/occupants', [{ id: 'dana' }]],
];

it('is told the kind of each write', async () => {
  const seen = [];
  const call = await mounted({ authorize: ({ kind }) => !kind || seen.push(kind) > 0 });
  for (const [kinds, method, path, body] of WRITES) {
    expect((await call(method, `/r${path}`, body)).statusCode).toBeLessThan(300);
    expect(seen.splice(0), `${method} ${path}`).toEqual(kinds);
  }
});

it("the manual's rule allows ordinary joins, and no other write", async () => {
  const manual = readFileSync(new URL('../../../docs/access.md', import.meta.url), 'utf8');
  const [, source] = /^ {2}(async authorize\(.*?^ {2}\}),$/ms.exec(manual);
  const userOf = async () => ({ id: 'dana', tenant: 'acme' });
  const call = await mounted(new Function('userOf', `return { ${source} }`)(userOf));
  for (const [kinds, method, path, body] of WRITES) {
    const { statusCode } = await call(method, `/acme%2Fr${path}`, body);
    expect(statusCode < 300 || statusCode, `${method} ${path}`).toBe(kinds.join() === 'join' || 403);
  }
  expect((await call('PUT', '/acme%2Fr/occupants/brett', { ttl: 60 })).statusCode).toBe(403);
  expect((await call('GET', '/acme%2Fr/snapshot')).statusCode).toBe(200);
  expect((await call('GET', '/other%2Fr/snapshot')).statusCode).toBe(403);
});

it('hides the head count of a batch from someone who may only join', async () => {
  const call = await mounted({ authorize: ({ kind }) => kind === 'join' });
  expect((await call('POST', '/r/batch', batchOf('dana'))).json()).toEqual({ revision: 1, changed: true });
});

it('is asked for history beyond five minutes, at every door', async () => {
  fake('Date');
  let allowsHistory = false;
  const { rooms, url, get, call } = await serve({
    authorize: async ({ action }) => action === 'read' || allowsHistory,
  });
  const room = rooms.room('r');
  await room.enter('gone');
  await room.leave('gone');
  vi.advanceTimersByTime(301_000);
  await room.enter('dana');
  const { ask, linesUntil } = await connect(url);
  const answers = async () => [
    ...(await Promise.all([
      get('r/snapshot?at=1'),
      get('r/collect?collector=toList()&at=1'),
      get('r/changes?follow=false&after=0'),
      get('r/changes?follow=false&from=1'),
      get('r/changes?follow=false&format=sse', { 'last-event-id': `${rooms.epoch}:0` }),
      get('/v1/changes?follow=false&replay=true'),
      call('POST', '/v1/changes?follow=false', { after: { r: 0 } }),
    ])),
    await ask('follow', { room: 'r', after: 0 }).then((feed) => feed.problem ?? linesUntil(feed, 'synced')),
    await ask('followRooms', { after: { r: 0 } }).then((feed) => linesUntil(feed, 'synced')),
  ];
  const reveal = async () =>
    (await answers()).map((answer) => /"id":"gone"/.test(answer.text ?? JSON.stringify(answer)));
  expect(await reveal()).toEqual(Array(9).fill(false));
  expect((await get('r/snapshot?at=2')).status).toBe(200);
  allowsHistory = true;
  expect(await reveal()).toEqual(Array(9).fill(true));
});

it('is asked again, so that feeds and joins end within a minute of a logout', async () => {
  fake('setInterval', 'clearInterval');
  let loggedIn = true;
  const authorize = async ({ room }) => loggedIn || room === 'public';
  const { rooms, url, open } = await serve({ authorize, heartbeatSeconds: 3600, socketTtl: 300 });
  const { ask, next, linesUntil } = await connect(url);
  await ask('join', { room: 'public', id: 'dana' });
  const ended = [
    await ask('join', { room: 'r', id: 'dana' }),
    await ask('follow', { room: 'r' }),
    await ask('collect', { room: 'r', collector: 'counting()' }),
  ];
  const socketAcross = await ask('followRooms');
  await linesUntil(socketAcross, 'synced');
  const paths = ['r/changes', 'r/collect?collector=counting()&follow=true', '/v1/changes'];
  const [changes, results, across] = await Promise.all(
    paths.map(async (path) => lineReader(await open(path))),
  );
  await across(({ type }) => type === 'heartbeat');

  loggedIn = false;
  vi.advanceTimersByTime(59_000);
  for (const { ref } of ended)
    expect((await next((message) => isError(message) && message.ref === ref)).problem.status).toBe(403);
  for (const take of [changes, results]) expect((await take(isError)).at(-1).problem.status).toBe(403);
  const gone = { type: 'gone', room: 'r', reason: 'forbidden' };
  expect((await across(({ type }) => type === 'gone')).at(-1)).toMatchObject(gone);
  expect((await linesUntil(socketAcross, 'gone')).at(-1)).toMatchObject(gone);
  expect([await idsIn(rooms.room('r')), await idsIn(rooms.room('public'))]).toEqual([[], ['dana']]);
});

it('ends a feed about which it gives no answer', async () => {
  fake('setInterval', 'clearInterval');
  let asked = 0;
  const { open } = await serve({ authorize: () => asked++ === 0 || new Promise(() => {}) });
  const take = lineReader(await open('r/changes'));
  vi.advanceTimersByTime(60_000);
  expect((await take(isError)).at(-1).problem.status).toBe(503);
});
