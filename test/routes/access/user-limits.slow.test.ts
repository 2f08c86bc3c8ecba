import { once } from 'node:events';
import { request } from 'node:http';
import { expect, it, onTestFinished, vi } from 'vitest';
import { spawnServer } from '../../support/command.js';
import { serve } from '../../support/http.js';
import { bearer, SECRET, signedAs } from './signed.js';

const ALL = { '*': ['read', 'history', 'join'] };
const signed = (limits) => serve({ jwtSecret: SECRET, writeToken: 'service', limits });
const [dana, brett] = await Promise.all(['dana', 'brett'].map((sub) => signedAs(ALL, { sub })));
const refusal = (limit, status = 429) => ({ status, code: 'limit-exceeded', limit });

function stopTheClock() {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
}

it("the rate is each subject's own, over all its tokens, and large writes count for more", async () => {
  stopTheClock();
  const { get, call } = await signed({ maxUserRate: 2 });
  for (let count = 0; count < 10; count++) expect((await get('r', dana)).status).toBe(200);
  expect((await get('r', await signedAs({ r: ['read'] }))).body).toMatchObject(refusal('max-user-rate'));
  expect((await call('PUT', 'r/occupants/brett', { data: { note: 'x'.repeat(20_480) } }, brett)).status).toBe(
    201,
  );
  expect((await get('r', brett)).status).toBe(429);
  expect((await get('r', bearer('service'))).status).toBe(200);
  vi.advanceTimersByTime(500);
  expect([(await get('r', dana)).status, (await get('r', dana)).status]).toEqual([200, 429]);
});

it('joined rooms count until they are left or their leases end', async () => {
  stopTheClock();
  const { call } = await signed({ maxUserRooms: 2 });
  const join = async (room, ttl = 60) => (await call('PUT', `${room}/occupants/dana`, { ttl }, dana)).body;
  await join('a', 1);
  await join('b');
  expect(await join('c')).toMatchObject(refusal('max-user-rooms'));
  expect(await join('b')).toMatchObject({ changed: false });
  await call('DELETE', 'b/occupants/dana?ifRevision=99', undefined, dana);
  expect(await join('c')).toMatchObject(refusal('max-user-rooms'));
  await call('DELETE', 'b/occupants/dana', undefined, dana);
  expect(await join('c')).toMatchObject({ changed: true });
  vi.advanceTimersByTime(1000);
  expect(await join('d')).toMatchObject({ changed: true });
});

it('an enter that is refused uses up no room, and enters that are sent together cannot pass the limit', async () => {
  const { call, rooms } = await signed({ maxUserRooms: 2 });
  const join = async (room, query = '') =>
    (await call('PUT', `${room}/occupants/dana${query}`, {}, dana)).status;
  await rooms.room('full').setCapacity(0);
  expect([await join('full'), await join('a', '?ifRevision=9'), await join('b', '?ifRevision=9')]).toEqual([
    409, 412, 412,
  ]);
  expect((await Promise.all([...'cdef'].map((room) => join(room)))).sort()).toEqual([201, 201, 429, 429]);
});

it.each([
  ['max-user-feeds', { maxUserFeeds: 1, maxUserRequests: 1 }, 'changes', 'changes?follow=false&id=x'],
  ['max-user-feeds', { maxFeeds: 2 }, 'changes', 'changes?follow=false&id=x'],
  ['max-user-lists', { maxUserLists: 1 }, 'stream', 'snapshot?limit=1'],
  ['max-user-lists', { maxPinnedVersions: 2 }, 'snapshot', 'snapshot?limit=1'],
  ['max-user-queries', { maxUserQueries: 1 }, 'visitors', 'collect?collector=counting()'],
  ['max-user-queries', { maxSorts: 2 }, 'stream?sort=-id', 'snapshot?sort=id&limit=1'],
  ['max-user-requests', { maxUserRequests: 1 }, 'stream', 'occupants/0/leases'],
])(
  '%s with %o refuses one user, and leaves the shared limit to others',
  async (limit, limits, held, next) => {
    const { rooms, open, get } = await signed(limits);
    const data = { note: 'x'.repeat(50_000) };
    await rooms.room('r').batch(Array.from({ length: 300 }, (_, id) => ({ op: 'enter', id: `${id}`, data })));
    const stalled = await open(`r/${held}`, dana);
    expect((await get(`r/${next}`, dana)).body).toMatchObject(refusal(limit));
    expect((await get(`r/${next}`, brett)).status).toBe(200);
    stalled.destroy();
    await expect.poll(async () => (await get(`r/${next}`, dana)).status).toBe(200);
  },
);

it('a body is small without the write right, and a writer has one import at a time', async () => {
  const { call, urlOf, rooms } = await signed({ maxUserMessageBytes: 100 });
  const [large, writer] = [{ data: { note: 'x'.repeat(100) } }, await signedAs({ r: ['write'] })];
  expect((await call('PUT', 'r/occupants/dana', large, dana)).body).toMatchObject(
    refusal('max-user-message-bytes', 413),
  );
  expect((await call('PUT', 'r/occupants/dana', large, writer)).status).toBe(201);
  const first = request(urlOf('r/occupants'), { method: 'POST', headers: writer });
  first.write('{"id":"a"}\n');
  await expect.poll(() => rooms.set.permits.taken('maxImports')).toBe(1);
  expect((await call('POST', 'r/occupants', [], writer)).body).toMatchObject(refusal('max-user-imports'));
  const [response] = await once(first.end(), 'response');
  expect(response.resume().statusCode).toBe(200);
});

it('a refusal is logged with the subject and the address, and never the token', async () => {
  const server = await spawnServer(['--store', 'memory', '--jwt-secret', SECRET]);
  const tokens = [dana, await signedAs(ALL, { sub: 'chris', exp: 1 })].map(({ authorization }) =>
    authorization.slice(7),
  );
  await fetch(`${server.url}/v1/rooms/r`, { method: 'DELETE', headers: bearer(tokens[0]) });
  await fetch(`${server.url}/v1/rooms/r/changes?access_token=${tokens[1]}`);
  const { stdout } = await server.stop();
  const refusals = stdout.split('\n').filter((line) => line.includes('"subject"'));
  expect(refusals.map((line) => JSON.parse(line))).toMatchObject([
    { status: 403, subject: 'dana', address: '127.0.0.1' },
    { status: 401, subject: 'chris', address: '127.0.0.1' },
  ]);
  for (const secret of [SECRET, ...tokens.map((token) => token.split('.')[2])])
    expect(stdout).not.toContain(secret);
});
