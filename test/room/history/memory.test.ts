import { expect, test, vi } from 'vitest';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { badge, openRooms } from '../../support/rooms.js';

const data = { padding: 'x'.repeat(1000) };

/** Its history lies outside the budget, as on a disk. */
function uncountedStore() {
  return Object.defineProperties(new MemoryStore(), { heldBytes: { value: 0 }, inMemory: { value: false } });
}

test('visitors who do not fit in memory together are all listed, in several passes', async () => {
  const store = uncountedStore();
  const rooms = openRooms(store, { limits: { maxMemoryBytes: 200_000 } });
  const room = rooms.room('r');
  const stays = (number) => number % 25 === 3;
  for (let step = 0; step < 300; step++) {
    const number = (step * 131) % 300;
    await room.enter(badge(number), { data });
    if (!stays(number)) await room.leave(badge(number));
  }
  const [passes, before] = [vi.spyOn(store, 'changes'), rooms.set.budget.used];
  const history = await room.readHistory();
  const lines = (await history.visitors().toArray()).map(({ line }) => JSON.parse(line));
  history.close();
  expect(lines.map(({ id, present }) => [id, present])).toEqual(
    Array.from({ length: 300 }, (_, number) => [badge(number), stays(number)]),
  );
  expect(passes.mock.calls.length).toBeGreaterThan(2);
  expect(rooms.set.budget.used).toBe(before);
});

test('readers of several past revisions each replay the log once', async () => {
  const store = uncountedStore();
  const room = openRooms(store).room('r');
  for (let number = 0; number < 10; number++) await room.enter(badge(number));
  const replays = vi.spyOn(store, 'changes');
  for (const _ of 'abc') {
    const snapshots = await Promise.all([3, 6, 3].map((at) => room.snapshot({ at })));
    expect(snapshots.map(({ count }) => count)).toEqual([3, 6, 3]);
  }
  expect(replays).toHaveBeenCalledTimes(2);
});

test('a snapshot that stays open pays for what only it still holds', async () => {
  const rooms = openRooms(uncountedStore());
  const room = rooms.room('r');
  await room.batch(Array.from({ length: 100 }, (_, number) => ({ op: 'enter', id: badge(number), data })));
  const view = await room.read();
  await room.clear();
  expect(rooms.set.budget.used).toBeGreaterThan(100_000);
  view.close();
  expect(rooms.set.budget.used).toBeLessThan(5000);
});
