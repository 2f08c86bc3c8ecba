import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { chunksOf } from '../../src/model/bulk-changes.js';
import { notApplied } from '../../src/model/problem.js';
import { idle, pass, stopClock } from '../support/clock.js';
import { gatedStore } from '../support/gated-store.js';
import { crowd, idsIn, openRooms } from '../support/rooms.js';

beforeEach(stopClock);
afterEach(() => void vi.useRealTimers());

async function setUp(options?) {
  const control = gatedStore();
  const rooms = openRooms(control.store, options);
  await pass(0.25);
  return { control, rooms, room: rooms.room('r'), present: () => idsIn(rooms.room('r')) };
}

test('a lease expires on time and never early, as an ordinary commit', async () => {
  const { control, room, present } = await setUp();
  const entered = Date.now();
  await room.enter('dana', { ttl: 2.1 });
  await room.enter('brett');
  await pass(2);
  expect(await present()).toEqual(['brett', 'dana']);
  await pass(0.25);
  expect(await present()).toEqual(['brett']);
  expect(control.commits.at(-1)).toMatchObject({
    head: { due: null },
    changes: [{ revision: 3, after: undefined, lastSeenAt: entered }],
  });
});

test("renewing a short lease takes no revision and skips the store; a long one's renewal is stored", async () => {
  const { control, room, present } = await setUp();
  await room.enter('dana', { ttl: 2 });
  await room.enter('brett', { ttl: 61 });
  await pass(1.5);
  expect(await room.enter('dana', { ttl: 2 })).toMatchObject({ revision: 2, changed: false });
  expect(control.commits).toHaveLength(2);
  await room.enter('brett', { ttl: 61 });
  await room.enter('dana', { ttl: 3 });
  expect(control.commits).toHaveLength(4);
  await pass(2.75);
  expect(await present()).toEqual(['brett', 'dana']);
  await pass(0.25);
  expect(await present()).toEqual(['brett']);
});

test('`ttl: null` makes a lease permanent, and an update touches none', async () => {
  const { room, present } = await setUp();
  await room.enter('dana', { ttl: 1 });
  await room.enter('brett', { ttl: 1 });
  await pass(0.75);
  await room.enter('dana', { ttl: null });
  await room.update('brett', { busy: true });
  await pass(0.25);
  expect(await present()).toEqual(['dana']);
});

test('an occupant leaves with the last lease, and a refresh that overtakes says nothing', async () => {
  const { control, room, present } = await setUp();
  await room.enter('dana', { lease: 'old', ttl: 5 });
  await room.enter('dana', { lease: 'new', ttl: 2 });
  await room.enter('dana', { lease: 'phone', ttl: 1 });
  expect(await room.leave('dana', { lease: 'old' })).toMatchObject({ revision: 1, changed: false });
  await pass(1);
  expect((await room.leases('dana')).map(({ lease }) => lease)).toEqual(['new']);
  expect(control.commits.flatMap(({ changes }) => changes)).toHaveLength(1);
  await pass(1);
  expect(await present()).toEqual([]);
});

test('an expiry that waited for the mutex spares whoever renewed or came back meanwhile', async () => {
  const { control, room, present } = await setUp();
  for (const id of ['ashley', 'brett', 'dana']) await room.enter(id, { ttl: 1 });
  const { reached, release } = control.hold();
  const writes = [room.enter('chris')];
  await reached;
  await pass(1.25);
  writes.push(room.enter('dana', { ttl: 1 }), room.leave('brett'), room.enter('brett', { ttl: 1 }));
  release();
  await Promise.all(writes);
  expect(await present()).toEqual(['brett', 'chris', 'dana']);
});

test('a lease expires in a room that has left memory', async () => {
  const { control, rooms, room } = await setUp({ idleSeconds: 1 });
  await room.enter('dana', { ttl: 90 });
  await pass(10);
  expect(rooms.set.stats.rooms).toBe(0);
  await pass(79.75);
  expect(control.commits).toHaveLength(1);
  await pass(0.25);
  expect(control.commits.at(-1).head.count).toBe(0);
});

test('a room stays in memory while a deadline is known only there', async () => {
  const { room, present } = await setUp({ idleSeconds: 0 });
  await room.enter('dana', { ttl: 45 });
  await pass(10);
  await room.enter('dana', { ttl: 45 });
  await pass(44.75);
  expect(await present()).toEqual(['dana']);
  await pass(0.25);
  expect(await present()).toEqual([]);
});

test('after a restart a lease gets its ttl or a minute, whichever is less, and no ghost remains', async () => {
  const { control, rooms, room } = await setUp();
  await room.enter('dana', { ttl: 5 });
  await room.enter('brett', { ttl: 600 });
  await rooms.close();
  vi.setSystemTime(Date.now() + 3_600_000);
  const again = openRooms(control.store).room('r');
  await pass(4.75);
  expect(await idsIn(again)).toEqual(['brett', 'dana']);
  await pass(0.5);
  expect(await idsIn(again)).toEqual(['brett']);
  await pass(54.5);
  expect(await idsIn(again)).toEqual(['brett']);
  await pass(0.5);
  expect(await idsIn(again)).toEqual([]);
});

test.each([
  ['the process is frozen', async () => void vi.setSystemTime(Date.now() + 10_000)],
  [
    'commits fail',
    async (control) => {
      control.before = () => Promise.reject(notApplied('The disk is full.'));
      await pass(10);
      control.before = async () => {};
    },
  ],
])('when %s, nobody is evicted before they could renew', async (_, outage) => {
  const { control, room, present } = await setUp();
  await room.enter('dana', { ttl: 3 });
  await room.enter('ghost', { ttl: 3 });
  await outage(control);
  await pass(2);
  expect(await present()).toEqual(['dana', 'ghost']);
  await expect(room.enter('dana', { ttl: 3 })).resolves.toMatchObject({ changed: false });
  await pass(1.5);
  expect(await present()).toEqual(['dana']);
});

test('many leases that lapse together go in bounded commits, with no timer each', async () => {
  const { control, room } = await setUp({ nodeSize: 26 });
  const timers = vi.getTimerCount();
  await room.import(crowd(12_000), { ttl: 1 });
  expect(vi.getTimerCount()).toBe(timers);
  const { reached, release } = control.hold();
  await pass(1);
  await reached;
  const between = room.enter('dana');
  release();
  expect((await between).revision).toBe(3);
  await idle();
  expect(await idsIn(room)).toEqual(['dana']);
  const expiries = control.commits.map(
    ({ changes }) => [...chunksOf(changes)].flat().filter(({ lastSeenAt }) => lastSeenAt).length,
  );
  expect(expiries.filter(Boolean)).toHaveLength(3);
  expect(Math.max(...expiries)).toBeLessThan(6000);
});

test('an import without a lease leaves those present their own', async () => {
  const { room } = await setUp();
  await room.import(crowd(2), { lease: 'gateway', ttl: 1 });
  await room.import(crowd(3, { floor: 1 }), {});
  await pass(1);
  expect((await room.info()).count).toBe(1);
});
