import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { notApplied, outcomeUnknown } from '../../src/model/problem.js';
import { MemoryStore } from '../../src/store/memory/memory-store.js';
import { idle, pass, stopClock } from '../support/clock.js';
import { gate, gatedStore } from '../support/gated-store.js';
import { crowd, idsIn, openRooms } from '../support/rooms.js';

/** A store that notes the rooms of each batch. `around` stands in for the batch's commit. */
function watched(around = (commit, _rooms) => commit()) {
  const inner = new MemoryStore();
  const transact = inner.transact.bind(inner);
  const batches: string[] = [];
  inner.transact = async (known, options) => {
    const batch = await transact(known, options);
    const commit = (commits) => {
      const rooms = commits.map(({ room }) => room).join();
      batches.push(options.alone ? `${rooms} alone` : rooms);
      return around(() => batch.commit(commits), rooms);
    };
    return { ...batch, commit };
  };
  return { inner, batches };
}

function withStoppedClock() {
  stopClock();
  onTestFinished(() => void vi.useRealTimers());
}

test('the writes of one turn reach the store as one list, and a large one goes beside it', async () => {
  const { inner, batches } = watched();
  const rooms = openRooms(inner);
  const large = crowd(20, { text: 'x'.repeat(60_000) }).map((person) => ({ op: 'enter', ...person }));
  await Promise.all(['a', 'b', 'c', 'large'].map((name) => rooms.room(name).enter('first')));
  await Promise.all([
    rooms.room('large').batch(large),
    rooms.room('a').enter('x'),
    rooms.room('b').enter('x'),
  ]);
  expect(batches[0]).toBe('a,b,c,large');
  expect(batches.slice(1).sort()).toEqual(['a,b', 'large alone']);
});

test.each([
  [1, ['a'], ['a', 'b,c,d']],
  [2, ['a', 'b'], ['a', 'b', 'c,d']],
])('a store takes %i batches at once, and the rest gather behind them', async (batchesAtOnce, first, all) => {
  const disk = gate();
  const { inner, batches } = watched((commit) => disk.opened.then(commit));
  const rooms = openRooms(Object.assign(inner, { batchesAtOnce }));
  onTestFinished(disk.open);
  const writes = [];
  for (const name of 'abcd') {
    writes.push(rooms.room(name).enter('dana'));
    await idle();
  }
  expect(batches).toEqual(first);
  expect((await rooms.room('a').snapshot({ wait: false })).toList()).toEqual([]);
  disk.open();
  await Promise.all(writes);
  expect(batches).toEqual(all);
});

test('a room that is slow to load holds up no other, and its writes keep their order', async () => {
  const { inner } = watched();
  const [loaded, fetch] = [gate(), inner.fetch.bind(inner)];
  inner.fetch = async (room, known) => {
    if (room === 'slow') await loaded.opened;
    return await fetch(room, known);
  };
  const rooms = openRooms(inner);
  const slow = rooms.room('slow');
  const writes = [slow.enter('a'), slow.clear(), slow.enter('b', { ifRevision: 2 }), slow.leave('b')];
  expect(await rooms.room('other').enter('dana')).toMatchObject({ revision: 1 });
  loaded.open();
  expect((await Promise.all(writes)).map(({ revision }) => revision)).toEqual([1, 2, 3, 4]);
});

test("one room's refused commit spares the rest of its batch", async () => {
  const inner = new MemoryStore();
  const transact = inner.transact.bind(inner);
  inner.transact = async (known) => {
    const batch = await transact(known);
    const commit = async (commits) => {
      await batch.commit(commits.filter(({ room }) => room !== 'bad'));
      return new Map([['bad', notApplied('Refused.')]]);
    };
    return { ...batch, commit };
  };
  const rooms = openRooms(inner);
  const [bad, good] = await Promise.allSettled(['bad', 'good'].map((name) => rooms.room(name).enter('dana')));
  expect([bad.reason.code, good.value.revision]).toEqual(['not-applied', 1]);
  expect(await idsIn(rooms.room('bad'))).toEqual([]);
});

test('a write that has waited too long for the store is refused and never applied', async () => {
  withStoppedClock();
  const disk = gate();
  const rooms = openRooms(watched((commit) => disk.opened.then(commit)).inner, {
    limits: { maxWaitSeconds: 1 },
  });
  const outcomes = [];
  for (const name of 'abc') {
    outcomes.push(
      rooms
        .room(name)
        .enter('dana')
        .then(
          ({ revision }) => revision,
          ({ members }) => members.limit,
        ),
    );
    await idle();
  }
  await pass(1.25);
  disk.open();
  expect(await Promise.all(outcomes)).toEqual([1, 1, 'max-wait-seconds']);
  expect(await idsIn(rooms.room('c'))).toEqual([]);
});

test('a commit whose answer was lost is published once the store is back, with no further write', async () => {
  withStoppedClock();
  let down = false;
  const { inner } = watched(async (commit) => {
    await commit();
    down = true;
    throw outcomeUnknown('The answer was lost.');
  });
  const transact = inner.transact;
  inner.transact = (...given) => (down ? Promise.reject(notApplied('It is down.')) : transact(...given));
  const room = openRooms(inner).room('r');
  using view = await room.read({ consistency: 'weak' });
  await expect(room.enter('dana')).rejects.toMatchObject({ code: 'outcome-unknown' });
  await pass(1);
  expect(view.get('dana')).toBeUndefined();
  down = false;
  await pass(0.25);
  expect(view.get('dana')).toMatchObject({ id: 'dana' });
});

test('waiting writes count against the budget, which refuses data and never a leave', async () => {
  const control = gatedStore();
  const rooms = openRooms(control.store, { limits: { maxMemoryBytes: 1_000_000 } });
  const room = rooms.room('r');
  const { reached, release } = control.hold();
  const first = room.enter('dana');
  await reached;
  const data = { text: 'x'.repeat(50_000) };
  const refusals = [];
  const waiting = Array.from({ length: 40 }, () =>
    room.enter('brett', { data }).catch(({ members }) => void refusals.push(members.limit)),
  );
  await idle();
  expect(refusals.length).toBeGreaterThan(20);
  expect(new Set(refusals)).toEqual(new Set(['max-memory-bytes']));
  expect(rooms.set.budget.used).toBeGreaterThan(900_000);
  const leaving = room.leave('dana');
  release();
  await Promise.all([first, ...waiting]);
  expect(await leaving).toMatchObject({ changed: true });
  expect(rooms.set.budget.used).toBeLessThan(400_000);
});

describe('after a failover that lost commits', () => {
  /** The standby has Ashley at the version at which the old primary has Dana. */
  async function withStandby() {
    const [control, standby] = [gatedStore(), new MemoryStore()];
    await openRooms(standby).room('r').enter('ashley');
    const listeners = [];
    let current = control.store;
    const own = { shared: true, watchEpoch: (listener) => listeners.push(listener) };
    const store = new Proxy(own, {
      get: (_, name) => own[name] ?? (current[name]?.bind ? current[name].bind(current) : current[name]),
    });
    const rooms = openRooms(store);
    await rooms.room('r').enter('dana');
    const failOver = () => {
      current = standby;
      for (const listener of listeners) listener();
    };
    return { control, rooms, room: rooms.room('r'), failOver };
  }

  test.each([false, true])('no copy is trusted (in use: %s)', async (inUse) => {
    const { room, failOver } = await withStandby();
    using _view = inUse ? await room.read({ consistency: 'weak' }) : undefined;
    failOver();
    expect(await idsIn(room)).toEqual(['ashley']);
  });

  test('a commit under way has an unknown outcome, and those behind it meet the new epoch', async () => {
    const { control, rooms, room, failOver } = await withStandby();
    const { reached, release } = control.hold();
    const writes = [room.enter('brett')];
    await reached;
    writes.push(room.enter('chris', { ifRevision: 1, epoch: rooms.epoch }), room.enter('eve'));
    failOver();
    release();
    const outcomes = await Promise.allSettled(writes);
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual([
      'outcome-unknown',
      'epoch-changed',
      undefined,
    ]);
    expect(await idsIn(room)).toEqual(['ashley', 'eve']);
  });
});
