import { describe, expect, test, vi } from 'vitest';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { places } from '../../support/places.js';
import { badge, openRooms } from '../../support/rooms.js';

/** What becomes of a join that held the lease `old` at `revision`. */
function rejoin(rooms, id, revision, reenter?) {
  return rooms.set
    .room('r')
    .rejoin(
      { op: 'enter', id, data: { from: 'tab' }, lease: 'new', ttl: 600 },
      { lease: 'old', revision, reenter },
    )
    .then(
      ({ entered }) => (entered ? 'entered' : 'stayed'),
      ({ code }) => code,
    );
}

const join = (room, id, ttl = 600) => room.enter(id, { lease: 'old', ttl, data: { from: 'room' } });

async function addNoise(room, changes) {
  for (let round = 0; round < changes / 1000; round++)
    await room.batch(
      Array.from({ length: 1000 }, (_, n) => ({ op: 'enter', id: badge(n), data: { round } })),
    );
}

describe.each(places)('on the $name store', ({ open }) => {
  test('a join comes back after an expiry, and stays out after a removal or an erasure', async () => {
    const place = await open();
    const room = place.rooms.room('r');
    for (const id of ['held', 'removed', 'erased']) await join(room, id);
    const { revision } = await join(room, 'expired', 0.01);
    await room.leave('removed');
    await room.leave('erased', { purge: true });
    await expect.poll(() => room.get('expired')).toBeUndefined();
    await place.another();

    const outcomes = [];
    for (const id of ['held', 'removed', 'erased', 'expired'])
      outcomes.push(await rejoin(place.rooms, id, revision));
    expect(outcomes).toEqual(['stayed', 'removed', 'removed', 'entered']);
    expect(await place.rooms.room('r').get('held')).toMatchObject({ data: { from: 'room' } });
    expect(await place.rooms.room('r').leases('held')).toMatchObject([{ lease: 'new' }]);
    expect(await rejoin(place.rooms, 'removed', revision, true)).toBe('entered');
  });

  test('once the log is trimmed an erasure is still known, and only reenter: false minds not knowing', async () => {
    const place = await open();
    const room = place.rooms.room('r');
    await join(room, 'erased');
    const { revision } = await join(room, 'removed');
    await room.leave('erased', { purge: true });
    await room.leave('removed');
    await place.trim(0);
    expect(await rejoin(place.rooms, 'erased', revision)).toBe('removed');
    expect(await rejoin(place.rooms, 'removed', revision, false)).toBe('removed');
    expect(await rejoin(place.rooms, 'removed', revision)).toBe('entered');
  });
});

test('a purge of the room is a removal, and one from before the join is none', async () => {
  const rooms = openRooms();
  const { revision } = await join(rooms.room('r'), 'dana');
  await rooms.room('r').clear({ purge: true });
  expect(await rejoin(rooms, 'dana', revision)).toBe('removed');
  const again = await join(rooms.room('r'), 'dana', 0.01);
  await expect.poll(() => rooms.room('r').get('dana')).toBeUndefined();
  expect(await rejoin(rooms, 'dana', again.revision, false)).toBe('entered');
});

test('resuming from revision 0 reads only the end of the log, once for all who ask', async () => {
  const store = new MemoryStore();
  const rooms = openRooms(store, { nodeSize: undefined });
  await addNoise(rooms.room('r'), 70_000);
  const reads = vi.spyOn(store, 'changes');
  const revisionsRead = () => reads.mock.calls.reduce((sum, [, after, upTo]) => sum + upTo - after, 0);
  await Promise.all(['a', 'b', 'c'].map((id) => rejoin(rooms, id, 0, false)));
  expect(revisionsRead()).toBe(31);

  const { revision } = await join(rooms.room('r'), 'dana');
  await rooms.room('r').leave('dana');
  expect(await rejoin(rooms, 'dana', revision)).toBe('removed');
  expect(revisionsRead()).toBe(33);
});
