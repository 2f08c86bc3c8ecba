import Fastify from 'fastify';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Access } from '../../../src/routes/access/access.js';
import { guard } from '../../../src/routes/access/guard.js';
import { CLIENT_MESSAGES } from '../../../src/routes/contract/socket.js';
import { lineReader, serve } from '../../support/http.js';
import { openRooms } from '../../support/rooms.js';
import { connect } from '../../support/socket.js';
import { bearer, SECRET, signedAs } from './signed.js';

const SERVICE = bearer('service');
const signed = (options = {}) => serve({ jwtSecret: SECRET, writeToken: 'service', ...options });
const batchOf = (...ids) => ({ operations: ids.map((id) => ({ op: 'enter', id })) });

/** Each row: the operation, a request of it in the room `r`, and the sets of rights that each allow it. */
const TABLE = [
  ['enter', 'PUT occupants/dana', ['join', 'write']],
  ['enter', 'PUT occupants/brett', ['write']],
  ['enter', 'PUT occupants/dana', ['write'], { ttl: 301 }],
  ['enter', 'PUT occupants/dana?seq=0', ['write']],
  ['update', 'PATCH occupants/dana', ['join', 'write'], { data: {} }],
  ['update', 'PATCH occupants/brett', ['write'], { data: {} }],
  ['leave', 'DELETE occupants/dana', ['join', 'write']],
  ['leave', 'DELETE occupants/brett', ['write']],
  ['leave', 'DELETE occupants/dana?purge=true', ['write']],
  ['leave', 'DELETE occupants/dana?purge=false', ['join', 'write']],
  ['leave', 'DELETE occupants/dana?seq=0', ['write']],
  ['batch', 'POST batch', ['write'], { operations: [{ op: 'leave', id: 'dana', seq: 0 }] }],
  ['batch', 'POST batch', ['join', 'write'], batchOf('dana', 'dana')],
  ['batch', 'POST batch', ['write'], batchOf('dana', 'brett')],
  ['batch', 'POST batch', ['write'], batchOf()],
  ['importOccupants', 'POST occupants', ['write'], [{ id: 'dana' }]],
  ['setCapacity', 'PUT ', ['write'], { capacity: 9 }],
  ['clearRoom', 'DELETE ?purge=true', ['write']],
  ['getRoom', 'GET ', ['read', 'count']],
  ['getOccupant', 'GET occupants/dana', ['read', 'join']],
  ['getOccupant', 'GET occupants/brett', ['read']],
  ['getLeases', 'GET occupants/dana/leases', ['read', 'join']],
  ['getLeases', 'GET occupants/brett/leases', ['read']],
  ['stream', 'GET stream', ['read']],
  ['snapshot', 'GET snapshot', ['read']],
  ['listOccupants', 'GET occupants', ['read']],
  ['collect', 'GET collect?collector=counting()', ['read', 'count']],
  ['changes', 'GET changes?follow=false', ['read']],
  ['changes', 'GET changes?follow=false&id=dana', ['read', 'join']],
  ['changes', 'GET changes?follow=false&id=dana&id=brett', ['read']],
  ['visitors', 'GET visitors', ['read+history']],
  ['visits', 'GET visits', ['read+history']],
  ['collect', 'GET collect?collector=counting()&over=visits', ['read+history']],
  ['contacts', 'GET contacts?id=dana', ['read+history']],
  ['occupancy', 'GET occupancy?step=60', ['read+history']],
  ['together', 'GET together?id=dana', ['read+history']],
];
/** The same for each message of the socket. */
const MESSAGES = [
  ['join', { id: 'dana' }, ['join', 'write']],
  ['join', { id: 'brett' }, ['write']],
  ['join', { id: 'brett', resume: { lease: 'old', revision: 0, reenter: true } }, ['write']],
  ['update', { id: 'dana', data: {} }, ['join', 'write']],
  ['update', { id: 'brett', data: {} }, ['write']],
  ['leave', { id: 'dana', lease: 'tab' }, ['join', 'write']],
  ['leave', { id: 'brett', lease: 'tab' }, ['write']],
  ['follow', {}, ['read']],
  ['follow', { id: ['dana'] }, ['read', 'join']],
  ['follow', { id: ['dana', 'brett'] }, ['read']],
  ['collect', { collector: 'counting()' }, ['read', 'count']],
];
const ROOMLESS_MESSAGES = ['auth', 'ping', 'awareness', 'unfollow', 'followRooms'];
/** Those that concern no one room, and have tests of their own. */
const ELSEWHERE = [
  'listRooms',
  'streamRooms',
  'collectRooms',
  'followRooms',
  'resumeRooms',
  'withdrawTokens',
  'metrics',
  'status',
  'health',
  'ready',
];

describe('a signed token', () => {
  it('may do with each set of rights what the table says, and nothing in another room', async () => {
    const { url, call, get } = await signed({ limits: { maxUserRate: 100_000 } });
    const { paths } = (await get('/openapi.json')).body;
    const operations = Object.values(paths).flatMap((path) =>
      Object.values(path).map((one) => one.operationId),
    );
    expect(new Set(operations)).toEqual(new Set([...TABLE.map(([name]) => name), ...ELSEWHERE]));
    expect(new Set(Object.keys(CLIENT_MESSAGES))).toEqual(
      new Set([...MESSAGES.map(([type]) => type), ...ROOMLESS_MESSAGES]),
    );

    const all = ['read', 'history', 'join', 'write', 'count'];
    const sets = Array.from({ length: 16 }, (_, set) => all.filter((_, bit) => set & (1 << bit)));
    for (const rights of [...sets, ['count'], ['count', 'history'], ['count', 'join']]) {
      const headers = await signedAs({ r: rights, 'r2*': all, other: all });
      for (const [, request, allowedBy, body] of TABLE) {
        const [method, rest] = request.split(' ');
        const { status } = await call(method, /^\w/.test(rest) ? `r/${rest}` : `r${rest}`, body, headers);
        const allowed = allowedBy.some((needed) =>
          needed.split('+').every((right) => rights.includes(right)),
        );
        // 404 is the answer about someone absent.
        expect(status < 400 || status === 404 ? 'allowed' : status, `${request} with ${rights}`).toBe(
          allowed ? 'allowed' : 403,
        );
      }
      const { ask } = await connect(url, headers.authorization.split(' ')[1]);
      for (const [type, fields, allowedBy] of MESSAGES) {
        const { problem } = await ask(type, { room: 'r', ...fields });
        expect(problem?.status, `${type} ${JSON.stringify(fields)} with ${rights}`).toBe(
          allowedBy.some((right) => rights.includes(right)) ? undefined : 403,
        );
      }
      expect((await get('/metrics', headers)).status).toBe(403);
    }
  });

  it('adds up its rights over prefixes, in normal form, and lists only what it may read', async () => {
    const { call, get } = await signed();
    for (const room of ['a', 'acme%2F1', 'acme%2F2', 'acmex', 'caf%C3%A9', 'caf%C3%A9s', 'z'])
      await call('PUT', `${room}/occupants/brett`, {}, SERVICE);
    const rooms = { 'acme/*': ['read'], 'acme/1': ['read', 'join'], café: ['read'], z: ['join'] };
    const headers = await signedAs(rooms, { sub: 'zoë' });
    expect((await call('PUT', 'acme%2F1/occupants/zoe%CC%88', {}, headers)).status).toBe(201);
    expect((await call('PUT', 'acme%2F2/occupants/zo%C3%AB', {}, headers)).status).toBe(403);
    const listed = [];
    for (let next = '/v1/rooms?limit=2'; next; ) {
      const { body } = await get(next, headers);
      listed.push(body.rooms.map(({ room }) => room));
      next = body.next;
    }
    expect(listed).toEqual([['acme/1', 'acme/2'], ['café']]);
    expect((await get('/v1/rooms?prefix=acme/2', headers)).body.rooms).toHaveLength(1);
  });

  it('joins with a ttl, and cannot change the fields of its data claim', async () => {
    const { call, get } = await signed();
    const headers = await signedAs({ r: ['join'] }, { data: { name: 'Dana', badge: { floor: 1 } } });
    const fixed = { name: 'Dana', badge: { floor: 1 } };
    const data = async (...request) => (await call(...request, headers)).body.occupant.data;
    const dana = 'r/occupants/dana';
    expect(await data('PUT', dana, { ttl: null })).toEqual(fixed);
    expect((await get(`${dana}/leases`, headers)).body.leases).toMatchObject([{ ttl: 60 }]);
    expect(await data('PUT', dana, { data: { name: 'Brett', x: 1 } })).toEqual({ ...fixed, x: 1 });
    expect(await data('PATCH', dana, { data: { name: null, badge: { admin: true } } })).toEqual({
      ...fixed,
      x: 1,
    });
    await call('PUT', dana, { data: { name: 'Other', y: 2 } }, SERVICE);
    expect(await data('PUT', dana, {})).toEqual({ ...fixed, y: 2 });
    await call(
      'POST',
      'r/batch',
      { operations: [{ op: 'update', id: 'dana', data: { name: 'B' } }] },
      headers,
    );
    expect((await get(dana, headers)).body.data).toEqual({ ...fixed, y: 2 });
    expect((await call('PUT', dana, { fixedData: { name: 'B' } }, headers)).status).toBe(400);
  });

  it('without history, reaches only revisions that were current in the last five minutes', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const { call, get } = await signed();
    for (const id of 'ab') await call('PUT', `r/occupants/${id}`, {}, SERVICE);
    vi.advanceTimersByTime(301_000);
    await call('PUT', 'r/occupants/c', {}, SERVICE);
    const [reader, historian] = await Promise.all(
      [['read'], ['read', 'history']].map((r) => signedAs({ r })),
    );
    for (const path of [
      'snapshot?at=',
      'collect?collector=counting()&at=',
      'changes?follow=false&after=',
      'changes?follow=false&from=',
    ]) {
      expect((await get(`r/${path}1`, reader)).body).toMatchObject({ status: 410, oldestRevision: 2 });
      expect((await get(`r/${path}2`, reader)).status).toBe(200);
      expect((await get(`r/${path}1`, historian)).status).toBe(200);
    }
  });

  it('learns the head count from a batch only if it may read or write', async () => {
    const { call } = await signed();
    const count = async (...r) =>
      (await call('POST', 'r/batch', batchOf('dana'), await signedAs({ r }))).body.count;
    expect([await count('join'), await count('join', 'read'), await count('write')]).toEqual([
      undefined,
      1,
      1,
    ]);
  });

  it('breaks off its list when it expires', async () => {
    const { open, rooms } = await signed();
    const data = { note: 'x'.repeat(50_000) };
    await rooms.room('r').batch(Array.from({ length: 300 }, (_, id) => ({ op: 'enter', id: `${id}`, data })));
    const list = await open('r/stream', await signedAs({ r: ['read'] }, { exp: Date.now() / 1000 + 2 }));
    expect(list.statusCode).toBe(200);
    await expect.poll(() => rooms.set.permits.taken('maxStreams'), { timeout: 20_000 }).toBe(0);
    await expect(list.toArray()).rejects.toThrow('aborted');
  });

  it('ends its feed when it expires', async () => {
    const { open, get } = await signed();
    const headers = await signedAs({ r: ['read'] }, { exp: Date.now() / 1000 + 3 });
    const take = lineReader(await open('r/changes', headers));
    expect((await take(({ type }) => type === 'error')).at(-1).problem).toMatchObject({
      code: 'unauthorized',
    });
    expect((await get('r', headers)).body).toMatchObject({ status: 401, detail: 'This token has expired.' });
  });
});

it('a route that declares no action does not start', () => {
  const app = Fastify();
  guard(app, new Access({}), openRooms().set);
  expect(() => app.get('/new', () => 'open to all')).toThrow('GET /new declares no action');
});
