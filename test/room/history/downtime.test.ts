import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { Rooms } from '../../../src/embedded/rooms.js';
import { openStore } from '../../../src/store/open-store.js';
import { cases } from '../../support/cases.js';
import { pass, stopClock } from '../../support/clock.js';
import { freshDatabaseUrl, postgresAvailable } from '../../support/postgres.js';
import { openRooms } from '../../support/rooms.js';
import { scratchDirectory } from '../../support/stores.js';
import { expectAnswers } from './plain-history.js';

afterEach(() => void vi.useRealTimers());

const DAY = 86_400_000;

test('every answer ends a stay at its deadline, however much later it was expired', async () => {
  stopClock();
  const write = fc.record({
    id: fc.constantFrom('a', 'b', 'c', 'd'),
    ttl: fc.constantFrom(null, 2.5, 5.5),
    zone: fc.constantFrom('x', 'y'),
    downFirst: fc.constantFrom(false, false, false, true),
  });
  let lateExpiries = 0;
  for (const writes of fc.sample(fc.array(write, { minLength: 12, maxLength: 12 }), {
    seed: 5,
    numRuns: cases(12),
  })) {
    const rooms = openRooms();
    const room = rooms.room('r');
    const events = [];
    for (const { id, ttl, zone, downFirst } of writes) {
      if (downFirst) vi.setSystemTime(Date.now() + DAY);
      await pass(1);
      const last = events.findLast((event) => event.id === id);
      const time = Date.now();
      if (!(await room.get(id))) {
        await room.enter(id, { data: { zone }, ttl });
        events.push({ id, time, data: { zone }, until: ttl ? time + ttl * 1000 : undefined });
      } else if (last.until === undefined) {
        await room.leave(id);
        events.push({ id, time });
      } else if (last.until < time) lateExpiries++;
    }
    await pass(8);
    const times = [events[0].time - 1, ...events.map(({ time }) => time + 3700), Date.now()].sort(
      (a, b) => a - b,
    );
    for (const [index, start] of times.entries())
      for (const end of [times[index + 2] ?? start, times.at(-1)])
        await expectAnswers(room, events, start, end, index % 2 === 0);
    await rooms.close();
  }
  expect(lateExpiries).toBeGreaterThan(3);
});

test.each([
  ['a data directory', scratchDirectory],
  ...(postgresAvailable ? [['PostgreSQL', freshDatabaseUrl]] : []),
])('on %s, the time for which the server was down is no attendance', async (_, place) => {
  const location = await place();
  const before = new Rooms(await openStore(location));
  await before.room('r').enter('dana', { ttl: 0.3 });
  await before.close();
  await sleep(500);
  const room = openRooms(await openStore(location)).room('r');
  await room.enter('brett');
  await expect.poll(() => room.get('dana'), { timeout: 20_000 }).toBeUndefined();
  expect(await room.visits({ id: 'dana' }).toArray()).toMatchObject([{ seconds: 0.3, reason: 'expired' }]);
  expect((await room.together(['dana', 'brett'])).together).toBe(false);
});
