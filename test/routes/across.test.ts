import Fastify from 'fastify';
import { expect, it, onTestFinished, vi } from 'vitest';
import { roomstreamPlugin, signToken } from '../../src/index.js';
import { brief, isCaughtUp } from '../room/across/model.js';
import { lineReader, serve } from '../support/http.js';
import { openRooms } from '../support/rooms.js';
import { connect } from '../support/socket.js';
import { SECRET, signedAs } from './access/signed.js';

async function filled(options = {}) {
  const server = await serve(options);
  for (const name of ['acme/1', 'acme/2', 'other']) await server.rooms.room(name).enter('dana');
  return server;
}

it('names the room on every line, and resumes by POST', async () => {
  const { get, call, rooms } = await filled();
  const stream = await get('/v1/stream?prefix=acme/&id=dana&select=id&summary=true');
  expect(stream.text).toBe(
    '{"room":"acme/1","id":"dana"}\n{"room":"acme/2","id":"dana"}\n{"summary":{"count":2}}\n',
  );
  expect((await get('/v1/collect?collector=mapping(room,toList())&room=other&room=acme/2')).body).toEqual({
    consistency: 'weak',
    result: ['acme/2', 'other'],
  });
  const events = await get('/v1/changes?room=other&follow=false&select=id', { accept: 'text/event-stream' });
  expect(events.text).toContain('data: {"type":"present","room":"other","occupant":{"id":"dana"}}\n\n');
  expect(events.text).not.toMatch(/^id:/m);

  const resume = (body) => call('POST', '/v1/changes?prefix=acme/&follow=false', body);
  const resumed = await resume({ epoch: rooms.epoch, after: { 'acme/1': 1, elsewhere: 4 } });
  expect(brief(resumed.body)).toEqual([
    ...['synced acme/1 1', 'reset acme/2 0', 'synced acme/2 0', 'enter acme/2 dana', 'heartbeat'],
  ]);
  expect((await resume({ epoch: 'old', after: {} })).body.code).toBe('epoch-changed');
  for (const after of [3, [], { 'acme/1': -1 }, { 'acme/1': '1' }, { '..': 1 }])
    expect((await resume({ after })).status).toBe(400);
  expect(rooms.set.stats.feeds).toBe(0);
});

it('applies a grant before it merges, counts or pages, and to later rooms', async () => {
  const { get, call, open, rooms } = await filled({ jwtSecret: SECRET });
  const headers = await signedAs({ 'acme/2*': ['read'], other: ['join'] });
  expect((await get('/v1/stream?limit=1', headers)).body).toMatchObject([{ room: 'acme/2' }]);
  expect((await get('/v1/stream?room=acme/1&room=other', headers)).body).toEqual([]);
  expect((await get('/v1/stream?room=other&id=dana', headers)).body).toHaveLength(1);
  expect((await get('/v1/collect?collector=counting()', headers)).body.result).toBe(1);
  for (const path of ['stream', 'collect?collector=counting()', 'changes'])
    expect((await get(`/v1/${path}`)).status).toBe(401);

  const until = lineReader(await open(`/v1/changes?access_token=${headers.authorization.split(' ')[1]}`));
  expect(new Set((await until(isCaughtUp)).map(({ room }) => room))).toEqual(new Set(['acme/2', undefined]));
  for (const name of ['acme/1', 'acme/3', 'acme/20']) await rooms.room(name).enter('brett');
  expect(brief(await until(({ last }) => last))).toEqual([
    'reset acme/20 0',
    'synced acme/20 0',
    'enter acme/20 brett',
  ]);

  const after = { 'acme/1': 0, unused: 0, 'acme/2': 1, 'acme/20': 1 };
  const { body } = await call('POST', '/v1/changes', { after, follow: false }, headers);
  expect(brief(body).slice(2)).toEqual(['gone acme/1 forbidden', 'gone unused forbidden', 'heartbeat']);
});

it('replays only the last five minutes without the history right', async () => {
  const { call, rooms } = await serve({ jwtSecret: SECRET });
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() - 600_000 });
  onTestFinished(() => void vi.useRealTimers());
  await rooms.room('r').enter('secret');
  await rooms.room('r').leave('secret');
  vi.useRealTimers();
  await rooms.room('r').enter('dana');
  for (const [after, confirmed] of [
    [{}, []],
    [{ r: 0 }, ['synced r 3']],
  ]) {
    const replay = async (rights) =>
      brief((await call('POST', '/v1/changes?follow=false', { after }, await signedAs({ r: rights }))).body);
    expect(await replay(['read'])).toEqual([
      'reset r 2',
      'synced r 2',
      'enter r dana',
      ...confirmed,
      'heartbeat',
    ]);
    expect(await replay(['read', 'history'])).toContain('enter r secret');
  }
});

it("follows over the socket, and decides again when the socket's token is replaced", async () => {
  const { url, rooms } = await filled({ jwtSecret: SECRET });
  const tokenFor = (room) =>
    signToken({ sub: 'dana', rooms: { [room]: ['read'], 'acme/2': ['read'] } }, SECRET);
  const client = await connect(url, await tokenFor('acme/1'));
  const feed = await client.ask('followRooms', { after: { 'acme/1': 1, 'acme/2': 1 } });
  expect(brief(await client.linesUntil(feed, 'heartbeat'))).toEqual(['synced acme/1 1', 'synced acme/2 1']);
  await client.ask('auth', { token: await tokenFor('other') });
  await rooms.room('acme/1').enter('brett');
  expect(brief(await client.linesUntil(feed, 'gone'))).toEqual([
    ...['reset other 0', 'synced other 0', 'enter other dana', 'gone acme/1 forbidden'],
  ]);
  for (const name of ['acme/1', 'acme/2']) await rooms.room(name).leave('dana');
  expect(brief(await client.linesUntil(feed, 'leave'))).toEqual(['leave acme/2 dana']);
});

it('holds back what was under way when a permit is replaced', async () => {
  const rooms = openRooms();
  await rooms.room('r').import(Array.from({ length: 20 }, (_, id) => ({ id, note: 'x'.repeat(20_000) })));
  using feed = await rooms.set.follow({});
  const chunks = feed.events().chunks()[Symbol.asyncIterator]();
  expect((await chunks.next()).value.length).toBeLessThan(10);
  feed.replacePermit({ under: () => [], may: () => false, pastSecondsIn: () => undefined });
  const rest = [];
  while (rest.at(-1)?.type !== 'gone') rest.push(...(await chunks.next()).value);
  expect(brief(rest)).toEqual(['heartbeat', 'gone r forbidden']);
});

it("takes places in a user's quota", async () => {
  const { get, open } = await filled({ jwtSecret: SECRET, limits: { maxUserFeeds: 1 } });
  const headers = await signedAs({ '*': ['read'] });
  await open('/v1/changes', headers);
  expect((await get('/v1/changes', headers)).body.limit).toBe('max-user-feeds');
});

it("asks a host app's rule about each room, and answers preflights and wrong methods in the plugin", async () => {
  const rooms = openRooms();
  for (const name of ['open', 'shut']) await rooms.room(name).enter('dana');
  const app = Fastify();
  onTestFinished(() => app.close());
  const origin = 'https://app.example.com';
  await app.register(roomstreamPlugin, {
    rooms,
    prefix: '/p',
    cors: [origin],
    authorize: ({ room }) => room === 'open',
  });
  expect((await app.inject('/p/v1/stream?select=id')).body).toBe('{"room":"open","id":"dana"}\n');
  for (const path of ['stream', 'collect', 'changes']) {
    const url = `/p/v1/${path}`;
    const headers = { origin, 'access-control-request-method': 'POST' };
    expect((await app.inject({ method: 'OPTIONS', url, headers })).statusCode).toBe(204);
    expect((await app.inject({ method: 'PUT', url })).json().code).toBe('method-not-allowed');
  }
});
