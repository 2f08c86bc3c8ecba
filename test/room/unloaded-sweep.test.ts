import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { idle, pass, stopClock } from '../support/clock.js';
import { gatedStore } from '../support/gated-store.js';
import { crowd, idsIn, openRooms } from '../support/rooms.js';

beforeEach(stopClock);
afterEach(() => void vi.useRealTimers());

test('a room that is wanted gone between two commits of its sweep uses no revision twice', async () => {
  const control = gatedStore();
  const rooms = openRooms(control.store, { nodeSize: 26, limits: { maxRooms: 1 } });
  const room = rooms.room('r');
  await room.import(crowd(11_000), { ttl: 1 });
  const { reached, release } = control.hold();
  await pass(1);
  await reached;
  release();
  const second = control.hold();
  // The gap between two commits is a few microtasks wide, so ask for the room's place at every one.
  // The later ones let whoever got it finish.
  for (let microtask = 0; microtask < 400; microtask++) {
    if (microtask < 200)
      rooms
        .room('other')
        .info()
        .catch(() => {});
    await undefined;
  }
  const entering = room.enter('dana');
  await idle();
  second.release();
  await pass(2);

  const { revision } = await entering;
  const revisions = control.commits.flatMap(({ changes }) => [
    ...new Set(changes.map((change) => change.revision)),
  ]);
  expect(revisions).toEqual([1, 2, 3, 4, 5]);
  expect((await room.snapshot({ at: revision })).toList().at(0).id).toBe('dana');
  expect(await idsIn(room)).toEqual(['dana']);
});
