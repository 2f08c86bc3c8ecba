import { afterEach, describe, expect, test, vi } from 'vitest';
import { Client } from '../../../src/client/index.js';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { pass, stopClock } from '../../support/clock.js';
import { serve } from '../../support/http.js';
import { badge, openRooms } from '../../support/rooms.js';
import { stores } from '../../support/stores.js';
import { iso } from './plain-history.js';

afterEach(() => void vi.useRealTimers());

test('last seen is the leave, the last sign of life before an expiry, or the end of the range', async () => {
  stopClock();
  const start = Date.now();
  const room = openRooms().room('r');
  for (const id of ['left', 'present', 'other']) await room.enter(id);
  await room.enter('expired', { ttl: 3 });
  await pass(1);
  await room.enter('expired', { ttl: 3 });
  await pass(1);
  await room.leave('left');
  await pass(4);
  const seen = async (options) =>
    (await room.visitors(options).toArray()).map(({ id, lastSeenAt }) => [
      id,
      (Date.parse(lastSeenAt) - start) / 1000,
    ]);
  const id = ['present', 'left', 'expired', 'never'];
  expect(await seen({ id })).toEqual([
    ['expired', 1],
    ['left', 2],
    ['present', 6],
  ]);
  expect(await seen({ id, to: iso(start + 1500) })).toEqual([
    ['expired', 1.5],
    ['left', 1.5],
    ['present', 1.5],
  ]);
  expect(await seen({})).toEqual([
    ['expired', 1],
    ['left', 2],
    ['other', 6],
    ['present', 6],
  ]);
});

test('for people who left recently it reads only the end of the log', async () => {
  const store = new MemoryStore();
  const room = openRooms(store).room('r');
  for (let round = 0; round < 500; round++) await room[round % 4 < 2 ? 'enter' : 'leave'](badge(round % 2));
  await room.enter('present');
  const reads = vi.spyOn(store, 'changes');
  expect(await room.visitors({ id: [badge(0), badge(1), 'present'] }).count()).toBe(3);
  expect(reads.mock.calls.reduce((sum, [, after, upTo]) => sum + upTo - after, 0)).toBeLessThan(10);
});

describe.each(stores)('on the $name store', ({ open }) => {
  test('the named people get the lines that the whole list has', async () => {
    const { rooms, url } = await serve({ store: await open() });
    await using client = new Client(url);
    for (let round = 0; round < 12; round++)
      await rooms.room('r').batch([
        { op: 'enter', id: badge(round % 5), data: { round } },
        { op: 'leave', id: badge((round * 3 + 1) % 7) },
      ]);
    for (const to of [4, 8, 11]) {
      const all = await client.room('r').visitors({ to }).toArray();
      const id = [badge(0), badge(1), badge(3)];
      expect(await client.room('r').visitors({ to, id }).toArray()).toEqual(
        all.filter((visitor) => id.includes(visitor.id)),
      );
    }
  });
});
