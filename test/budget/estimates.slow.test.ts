import { expect, onTestFinished, test } from 'vitest';
import { openRooms } from '../../src/index.js';
import { inParallel, person, times } from '../loads/traffic.js';
import { scratchDirectory } from '../support/stores.js';

async function heldBytes() {
  for (let round = 0; round < 3; round++) {
    await new Promise(setImmediate);
    globalThis.gc();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const badge = { team: 'red', name: 'Dana' };

// The budget counts where it could measure, so this is what ties its figures to V8's.
test.each([
  ['one person', 3000, 1, { data: badge }],
  ['three with leases', 1500, 3, { data: badge, ttl: 600 }],
  ['a hundred with named leases', 100, 100, { data: badge, ttl: 600, lease: 'tab-12345678' }],
  ['ten thousand', 4, 10_000, { data: badge }],
  ['a thousand of 1 KB', 4, 1000, { data: { note: 'x'.repeat(1000) } }],
  ['ten whose text takes two bytes a character', 400, 10, { data: { note: `${'x'.repeat(1000)}€` } }],
])('rooms of %s count for about what they hold, after edits too', async (_, count, people, terms) => {
  const rooms = await openRooms({ store: scratchDirectory() });
  onTestFinished(() => rooms.close());
  const fill = (prefix: string, roomCount: number) =>
    inParallel(roomCount, async (n) => {
      const room = rooms.room(`${prefix}${n}`);
      await room.batch(times(people, (n) => ({ op: 'enter', id: person(n), ...terms })));
      await room.batch(
        times(Math.ceil(people / 12), (n) => ({ op: 'update', id: person(12 * n), data: { busy: true } })),
      );
    });
  // Compiled code is no part of a room.
  await fill('warm', count / 4);
  const [held, counted] = [await heldBytes(), rooms.set.budget.used];
  await fill('room', count);
  const ratio = ((await heldBytes()) - held) / (rooms.set.budget.used - counted);
  expect(ratio).toBeGreaterThan(0.5);
  expect(ratio).toBeLessThan(1.15);
});
