import { describe, expect, test, vi } from 'vitest';
import { Mutex } from '../../src/consistency/mutex.js';
import { notApplied } from '../../src/model/problem.js';
import { Writer } from '../../src/room/write/writer.js';
import { gatedStore } from '../support/gated-store.js';
import { badge, crowd, idsIn, openRooms } from '../support/rooms.js';

const outcomes = async (writes) =>
  (await Promise.allSettled(writes)).map(
    ({ value, reason }) => reason?.code ?? reason?.message ?? value.revision,
  );

describe('with a slow store', () => {
  async function enterDuringACommit() {
    const control = gatedStore();
    const room = openRooms(control.store).room('r');
    await room.enter('brett');
    const { reached, release } = control.hold();
    const first = room.enter('dana');
    await reached;
    const second = room.enter('ashley');
    await new Promise(setImmediate);
    release();
    return { revisions: await outcomes([first, second]), ids: await idsIn(room) };
  }

  test('a write that arrives during a commit builds on it', async () => {
    expect(await enterDuringACommit()).toEqual({ revisions: [2, 3], ids: ['ashley', 'brett', 'dana'] });
  });

  test('without the mutex the same writes claim one revision, and the store refuses the later', async () => {
    vi.spyOn(Mutex.prototype, 'acquire').mockImplementation(() => undefined);
    vi.spyOn(Mutex.prototype, 'locked', 'get').mockReturnValue(true);
    const { revisions, ids } = await enterDuringACommit().finally(() => vi.restoreAllMocks());
    expect(new Set(revisions)).toEqual(new Set([2, expect.stringContaining('does not follow')]));
    expect(ids).toHaveLength(2);
  });

  async function behindACommit(options?) {
    const control = gatedStore();
    const rooms = openRooms(control.store, options);
    const room = rooms.room('r');
    const { reached, release } = control.hold();
    const first = room.enter('brett');
    await reached;
    return { control, rooms, room, release: () => Promise.all([release(), first]) };
  }

  test('writes that wait together are stored together, and a refusal spares its neighbours', async () => {
    const { control, room, release } = await behindACommit();
    const all = outcomes([
      room.enter('dana'),
      room.update('nobody', {}),
      room.enter('dana'),
      room.batch([
        { op: 'leave', id: 'brett' },
        { op: 'update', id: 'nobody', data: {} },
      ]),
      room.enter('chris', { ifRevision: 1 }),
      room.enter('ashley', { ifRevision: 2 }),
    ]);
    await release();
    expect(await all).toEqual([2, 'not-in-room', 2, 'not-in-room', 'revision-mismatch', 3]);
    expect(control.commits.map(({ changes }) => changes.length)).toEqual([1, 2]);
    expect(await idsIn(room)).toEqual(['ashley', 'brett', 'dana']);
  });

  test('a failed commit publishes nothing and fails its whole group, no-ops and refusals too', async () => {
    const { control, room, release } = await behindACommit();
    const all = outcomes([
      room.enter('dana'),
      room.enter('dana'),
      room.enter('dana', { ifOccupantRevision: 0 }),
    ]);
    const failing = control.hold();
    await release();
    await failing.reached;
    failing.release(notApplied('The disk is full.'));
    expect(await all).toEqual(Array(3).fill('not-applied'));
    expect(await idsIn(room)).toEqual(['brett']);
    expect(await room.enter('ashley')).toMatchObject({ revision: 2 });
  });

  test('a bug is reported as itself, and not as a failure of the store', async () => {
    const control = gatedStore();
    const bug = new TypeError('undefined is not a function');
    control.hold().release(bug);
    await expect(openRooms(control.store).room('r').enter('dana')).rejects.toBe(bug);
  });

  test("a room never waits for another's mutex", async () => {
    const { rooms, release } = await behindACommit();
    expect(await rooms.room('other').enter('dana')).toMatchObject({ revision: 1 });
    await release();
  });

  test('writes keep their order round an import and a clear', async () => {
    const { room, release } = await behindACommit();
    const write = vi.spyOn(Writer.prototype, 'write');
    const earlier = [room.enter('a'), room.clear(), room.enter('b'), room.import(crowd(1))];
    // An import takes its place once it has read its source.
    await vi.waitFor(() => expect(write).toHaveBeenCalledTimes(4));
    write.mockRestore();
    const all = outcomes([...earlier, room.leave('b')]);
    await release();
    expect(await all).toEqual([2, 3, 4, 5, 6]);
    expect(await idsIn(room)).toEqual([badge(0)]);
  });

  test('a write that has waited too long is refused and never applied', async () => {
    const { room, release } = await behindACommit({ limits: { maxWaitSeconds: 0.01 } });
    await expect(room.enter('dana')).rejects.toMatchObject({
      code: 'not-applied',
      members: { limit: 'max-wait-seconds' },
    });
    await release();
    await room.enter('ashley');
    expect(await idsIn(room)).toEqual(['ashley', 'brett']);
  });

  test('closing lets the writes in flight finish', async () => {
    const { rooms, room, control, release } = await behindACommit();
    const queued = room.enter('dana');
    const closed = rooms.close().then(() => control.commits.length);
    await release();
    expect(await closed).toBe(2);
    expect(await queued).toMatchObject({ revision: 2 });
  });
});

test('a batch counts only its end state', async () => {
  const room = openRooms().room('r');
  const { occupant } = await room.enter('dana', { data: { a: 1 } });
  const unchanged = await room.batch([
    { op: 'enter', id: 'ashley' },
    { op: 'leave', id: 'ashley' },
    { op: 'leave', id: 'dana' },
    { op: 'enter', id: 'dana', data: { a: 1 } },
  ]);
  expect(unchanged).toMatchObject({ revision: 1, changed: false, count: 1 });
  await room.batch([
    { op: 'leave', id: 'dana' },
    { op: 'enter', id: 'dana' },
    { op: 'update', id: 'dana', data: { b: 2 } },
  ]);
  expect(await room.get('dana')).toEqual({ ...occupant, data: { b: 2 }, revision: 2 });
});

test('the same data with its keys in another order is no change, but swapped values are', async () => {
  const room = openRooms().room('r');
  await room.enter('dana', { data: { a: 1, b: 2 } });
  expect(await room.enter('dana', { data: { b: 2, a: 1 } })).toMatchObject({ changed: false });
  expect(await room.enter('dana', { data: { a: 2, b: 1 } })).toMatchObject({ changed: true });
});

test('an import that is refused half way leaves nothing behind', async () => {
  const room = openRooms().room('r');
  await room.batch(['x', 'y', 'z'].map((id) => ({ op: 'enter', id })));
  await room.setCapacity(41);
  await expect(room.import(crowd(40), {})).rejects.toMatchObject({ code: 'room-full' });
  expect(await idsIn(room)).toEqual(['x', 'y', 'z']);
  expect(await room.import(crowd(41), { mode: 'replace' })).toMatchObject({
    revision: 2,
    changed: true,
    count: 41,
  });
});

test('commit times never go back, even if the clock does', async () => {
  const room = openRooms().room('r');
  const { occupant } = await room.enter('dana');
  const clock = vi.spyOn(Date, 'now').mockReturnValue(1000);
  const later = await room.enter('ashley').finally(() => clock.mockRestore());
  expect(later.occupant.enteredAt).toBe(occupant.enteredAt);
});
