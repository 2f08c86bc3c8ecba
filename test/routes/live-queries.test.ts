import { expect, test, vi } from 'vitest';
import { Leaf } from '../../src/consistency/tree/leaf.js';
import { Criteria } from '../../src/query/criteria.js';
import { lineReader, serve } from '../support/http.js';
import { badge } from '../support/rooms.js';

const TEAMS = 'r/collect?collector=groupingBy(data.team,counting())';
const any = () => true;

async function start(size = 0, options = {}) {
  const server = await serve(options);
  const room = server.rooms.room('r');
  const data = (n) => ({ team: n % 3 ? 'blue' : 'red', score: (n * 7919) % 1000 });
  if (size)
    await room.batch(Array.from({ length: size }, (_, n) => ({ op: 'enter', id: badge(n), data: data(n) })));
  return { ...server, room };
}

test('a feed takes where, select and previous', async () => {
  const { room, open } = await start(2);
  const take = lineReader(await open('r/changes?where=data.team:eq:red&select=data.score&previous=true'));
  const one = (n, score) => ({ id: badge(n), data: { score } });
  expect((await take(({ type }) => type === 'synced'))[1]).toEqual({ type: 'present', occupant: one(0, 0) });
  await room.update(badge(0), { mood: 'fine' });
  await room.update(badge(0), { score: 5 });
  await room.update(badge(1), { team: 'red' });
  await room.update(badge(0), { team: 'blue', score: 6 });
  const line = (type, revision, more) => ({ type, revision, at: expect.any(String), last: true, ...more });
  expect(await take(({ revision }) => revision === 5)).toEqual([
    line('update', 3, { occupant: one(0, 5), previous: one(0, 0) }),
    line('enter', 4, { occupant: one(1, 919) }),
    line('leave', 5, { occupant: one(0, 5), reason: 'filtered' }),
  ]);
});

test('a collect is followed as NDJSON or as server-sent events', async () => {
  const { room, open } = await start(3);
  const path = `${TEAMS}&follow=true&every=0.01`;
  const events = await open(path, { accept: 'text/event-stream' });
  expect(events.headers).toMatchObject({ 'content-type': 'text/event-stream', 'room-revision': '1' });
  const takeEvent = lineReader(events, (text) =>
    text.startsWith('data: ') ? JSON.parse(text.slice(6)) : undefined,
  );
  const takeLine = lineReader(await open(path));
  const both = async () => [(await takeLine(any)).at(-1), (await takeEvent(Boolean)).at(-1)];
  expect(await both()).toEqual(Array(2).fill({ type: 'result', revision: 1, result: { red: 1, blue: 2 } }));
  await room.leave(badge(0));
  expect(await both()).toEqual(Array(2).fill({ type: 'result', revision: 2, result: { blue: 2 } }));
});

test('a live collect that fails later says why, and goes on', async () => {
  const { room, open } = await start(2);
  const take = lineReader(await open('r/collect?collector=toMap(data.team,id)&follow=true&every=0.01'));
  await take(any);
  await room.enter('z', { data: { team: 'red' } });
  expect(await take(any)).toMatchObject([
    { type: 'problem', revision: 2, problem: { code: 'duplicate-key' } },
  ]);
  await room.leave('z');
  expect(await take(any)).toMatchObject([{ type: 'result', revision: 3 }]);
});

test.each([
  `${TEAMS}&follow=true&at=0`,
  `${TEAMS}&follow=true&consistency=weak`,
  `${TEAMS}&follow=true&format=json`,
  `${TEAMS}&follow=true&every=0`,
  `${TEAMS}&every=1`,
  `${TEAMS}&format=sse`,
  'r/collect?collector=count()&follow=true&format=sse',
  'r/changes?where=team:eq:red',
  'r/changes?select=name&format=sse',
])('%s is a 400', async (path) => {
  expect((await (await start()).get(path)).status).toBe(400);
});

test('a repeated collect reads only what was written, weak or not', async () => {
  const { room, get } = await start(3000);
  await get(TEAMS);
  await room.leave(badge(0));
  const visit = vi.spyOn(Leaf.prototype, 'visit');
  for (const path of [TEAMS, `${TEAMS}&consistency=weak`]) {
    expect((await get(path)).body.result).toEqual({ red: 999, blue: 2000 });
  }
  expect(visit).toHaveBeenCalledTimes(1);
  visit.mockRestore();
});

test.each([30, 3000])('matched counts all of %i who meet where, on every page', async (size) => {
  const { room, get } = await start(size);
  const path = 'r/snapshot?where=data.team:eq:red&limit=4';
  const first = await get(`${path}&matched=true`);
  expect(first.body).toMatchObject({ count: size, matched: size / 3 });
  await room.leave(badge(0));
  expect((await get(first.body.next)).body.matched).toBe(size / 3);
  const [csv, plain] = [await get(`${path}&matched=true&format=csv`), await get(`${path}&format=csv`)];
  expect(csv.headers['room-matched']).toBe(String(size / 3 - 1));
  expect(plain.headers['room-matched']).toBeUndefined();
  expect(plain.headers.etag).not.toBe(csv.headers.etag);
});

test('paging a sorted list does not sort it for each page, while the room changes', async () => {
  const { room, get, rooms } = await start(9000);
  const path = 'r/snapshot?where=data.team:eq:blue&sort=-data.score&select=id';
  const whole = (await get(path)).body.occupants;
  const apply = vi.spyOn(Criteria.prototype, 'apply');
  const paged = [];
  for (let next = `${path}&limit=100`; next; ) {
    const { body } = await get(next);
    paged.push(...body.occupants);
    if (paged.length === 100) await room.leave(whole[500].id);
    next = body.next;
  }
  expect(paged).toEqual(whole);
  // The first page, the first 4,096, and all.
  expect(apply).toHaveBeenCalledTimes(3);
  apply.mockRestore();
  expect(rooms.set.budget.cached).toBeGreaterThan(6000 * 32);
  expect((await get(`${path}&skip=500&limit=1`)).body.occupants).toEqual([whole[501]]);
});
