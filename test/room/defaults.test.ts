import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { encodeLeaseSet } from '../../src/store/change-block.js';
import { twinOf } from '../store/model-room.js';
import { pass, stopClock } from '../support/clock.js';
import { gatedStore } from '../support/gated-store.js';
import { places } from '../support/places.js';
import { idsIn, openRooms } from '../support/rooms.js';

const DAY_MS = 24 * 3600 * 1000;

describe.each(places)('on $name', ({ open }) => {
  test('ifRevision=0 means the beginning of a new room, wherever its revisions start', async () => {
    const { rooms } = await open();
    const [purged, fresh] = [rooms.room('old'), rooms.room(twinOf('old'))];
    await purged.enter('dana');
    await purged.clear({ purge: true });
    await expect(purged.enter('dana', { ifRevision: 0 })).rejects.toMatchObject({ status: 412 });
    await expect(fresh.enter('dana', { unlessRevisionIn: [0] })).rejects.toMatchObject({ status: 412 });
    await fresh.setCapacity(5, { ifRevision: 0 });
    const racing = await Promise.allSettled(['ann', 'bob'].map((id) => fresh.enter(id, { ifRevision: 0 })));
    expect(racing.map(({ value, reason }) => value?.revision ?? reason.status)).toEqual([3, 412]);
    await fresh.leave('ann');
    await expect(fresh.enter('cat', { ifRevision: 0 })).rejects.toMatchObject({ status: 412 });
  });

  test('setting data leaves the leases alone, and `ttl: null` takes the permanent one', async () => {
    const room = (await open()).rooms.room('r');
    const leases = async () => (await room.leases('dana')).map(({ lease, ttl }) => [lease, ttl]);
    await room.enter('dana', { lease: 'tab', ttl: 30 });
    const { occupant } = await room.enter('dana', { data: { role: 'host' } });
    await room.batch([{ op: 'enter', id: 'dana' }]);
    expect([occupant.data, await leases()]).toEqual([{ role: 'host' }, [['tab', 30]]]);
    await room.enter('dana', { ttl: null });
    await room.leave('dana', { lease: 'tab' });
    expect(await leases()).toEqual([[null, null]]);
  });

  test('a repeated event does not undo an erasure, and a newer one enters', async () => {
    const place = await open();
    const room = () => place.rooms.room('r');
    await room().enter('dana', { seq: 1 });
    await room().leave('dana', { seq: 2 });
    await room().leave('dana', { purge: true });
    await room().leave('dana', { purge: true });
    await place.trim(0);
    await place.another();
    expect(await room().enter('dana', { seq: 1 })).toMatchObject({ stale: true });
    expect(await room().batch([{ op: 'enter', id: 'dana', seq: 2 }])).toMatchObject({ stale: [0], count: 0 });
    expect(await room().enter('brett', { seq: 1 })).toMatchObject({ entered: true });
    expect(await room().enter('dana', { seq: 3 })).toMatchObject({ entered: true });
  });
});

function withStoppedClock(options?) {
  stopClock();
  onTestFinished(() => void vi.useRealTimers());
  const control = gatedStore();
  return { control, rooms: openRooms(control.store, options) };
}

test('ifRevision=0 holds when the floor rises while the write waits', async () => {
  const { control, rooms } = withStoppedClock();
  await rooms.room('old').enter('dana');
  const kept = control.store.kept;
  const asking = vi
    .spyOn(Object.getPrototypeOf(control.store), 'kept')
    .mockImplementationOnce(async (room) => {
      const before = await kept(room);
      await rooms.room('old').clear({ purge: true });
      return before;
    });
  onTestFinished(() => asking.mockRestore());
  expect(await rooms.room(twinOf('old')).enter('ann', { ifRevision: 0 })).toMatchObject({ revision: 3 });
});

test('after a kill and two days down, a long stay ends within a minute of its last deadline', async () => {
  const { control, rooms } = withStoppedClock();
  let deadline = 0;
  for (let renewals = 0; renewals < 17; renewals++) {
    await rooms.room('r').enter('dana', { ttl: 30 });
    deadline = Date.now() + 30_000;
    await pass(10);
  }
  // Most renewals still skip the store, and closing stores nothing more than a kill does.
  expect(control.commits.filter(({ leaseSets }) => leaseSets.length > 0)).toHaveLength(4);
  await rooms.close();
  vi.setSystemTime(Date.now() + 2 * DAY_MS);
  const room = openRooms(control.store).room('r');
  await pass(29.75);
  expect(await idsIn(room)).toEqual(['dana']);
  await pass(0.5);
  const [{ time, after }] = control.commits.at(-1).changes;
  expect(after).toBeUndefined();
  expect(deadline - time).toSatisfy((early) => early >= 0 && early < 60_000);
});

test.each([
  [{}, 7],
  [{ retention: { seconds: 90 * 24 * 3600 } }, 90],
  [{ retention: { seconds: 60 } }, 1],
])('with %j, a seq and an erasure are remembered for %i days', async (options, days) => {
  const { control, rooms } = withStoppedClock(options);
  const room = rooms.room('r');
  await room.leave('brett', { seq: 2 });
  await room.leave('dana', { seq: 2 });
  await room.leave('dana', { purge: true });
  const kept = control.commits.at(-1).leaseSets.map(encodeLeaseSet);
  expect(kept.filter((record) => record.includes('dana'))).toEqual(['dana\n']);
  const repeats = ['brett', 'dana'].map((id) => ({ op: 'enter', id, seq: 1 }));
  vi.setSystemTime(Date.now() + days * DAY_MS - 1000);
  await pass(0.5);
  expect(await room.batch(repeats)).toMatchObject({ stale: [0, 1] });
  await pass(1);
  expect(control.commits.findLast(({ purge }) => !purge).head.due).toBeNull();
  expect(await room.batch(repeats)).toMatchObject({ stale: [] });
});

test('a full room does not tell its head count', async () => {
  const room = openRooms().room('r');
  await room.batch(['a', 'b', 'c'].map((id) => ({ op: 'enter', id })));
  await room.setCapacity(2);
  await expect(room.enter('d')).rejects.toThrow(/^\D*2\D*$/);
});
