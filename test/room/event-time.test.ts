import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { cases } from '../support/cases.js';
import { pass, stopClock } from '../support/clock.js';
import { gatedStore } from '../support/gated-store.js';
import { places } from '../support/places.js';
import { idsIn, openRooms } from '../support/rooms.js';

const HOUR = 3600_000;
const ago = (hours: number) => new Date(Date.now() - hours * HOUR);
const enter = (id, hours, more = {}) => ({ op: 'enter', id, time: ago(hours), ...more });
const leave = (id, hours) => ({ op: 'leave', id, time: ago(hours) });

const event = fc.record({
  id: fc.constantFrom('dana', 'brett'),
  hoursAgo: fc.integer({ min: 1, max: 5 }),
  zone: fc.constantFrom(undefined, 'a', 'b'),
  ttlHours: fc.constantFrom(undefined, 2.5, 100),
});

/** Who is here after these events, and in which zone. */
function modelOf(events) {
  const inOrder = events.toSorted(
    (a, b) =>
      b.hoursAgo - a.hoursAgo ||
      (a.zone ?? '').localeCompare(b.zone ?? '') ||
      (a.ttlHours ?? 1e9) - (b.ttlHours ?? 1e9),
  );
  const latest = [...new Map(inOrder.map((one) => [one.id, one])).values()];
  const here = latest.filter(({ zone, hoursAgo, ttlHours = Infinity }) => zone && ttlHours > hoursAgo);
  return Object.fromEntries(here.map(({ id, zone }) => [id, zone]));
}

describe.each(places)('timed events on $name', ({ open }) => {
  test('in any order, batched or not, across restarts, the room is as the latest events say', async () => {
    const place = await open();
    const start = Date.now();
    const operationOf = ({ id, hoursAgo, zone, ttlHours }) => {
      const time = new Date(start - hoursAgo * HOUR);
      return zone
        ? { op: 'enter', id, time, data: { zone }, ttl: ttlHours && ttlHours * 3600 }
        : { op: 'leave', id, time };
    };
    let runs = 0;
    const requests = fc.array(fc.array(event, { minLength: 1, maxLength: 3 }), {
      minLength: 8,
      maxLength: 12,
    });
    const property = fc.asyncProperty(requests, async (batches) => {
      const name = `room-${runs++}`;
      const sent = [];
      for (const batch of batches) {
        if (runs % 5 === 0 && batch === batches[4]) await place.another();
        await place.rooms.set.room(name).batch(batch.map(operationOf));
        sent.push(...batch);
        const occupants = (await place.rooms.room(name).snapshot()).toList();
        expect(Object.fromEntries(occupants.map(({ id, data }) => [id, data.zone]))).toEqual(modelOf(sent));
      }
      const repeats = await place.rooms.set.room(name).batch(sent.map(operationOf));
      expect(repeats).toMatchObject({ changed: false, stale: [...sent.keys()] });
    });
    await fc.assert(property, { seed: 1, numRuns: cases(15) });
  });

  test('an earlier event undoes no untimed write, from before the first timed one or after', async () => {
    const place = await open();
    const [plain, room] = [place.rooms.room('r'), () => place.rooms.set.room('r')];
    await plain.import([{ id: 'ann' }, { id: 'bob' }]);
    await plain.leave('ann');
    expect(
      await room().batch([enter('ann', 1), leave('bob', 1), enter('cat', 2), enter('dan', 2)]),
    ).toMatchObject({
      stale: [0, 1],
    });
    await plain.leave('eve');
    await plain.import([{ id: 'bob' }, { id: 'cat' }, { id: 'fay' }], { mode: 'replace' });
    await place.another();
    const late = [enter('eve', 1), enter('dan', 1), leave('cat', 1), leave('fay', 1)];
    expect(await room().batch(late)).toMatchObject({ stale: [0, 1, 2, 3] });
    expect(await idsIn(place.rooms.room('r'))).toEqual(['bob', 'cat', 'fay']);
  });

  test('no event from before an erasure is kept, even one that was timed ahead', async () => {
    const place = await open();
    const ahead = enter('dana', -30 / 3600);
    await place.rooms.set.room('r').apply(ahead);
    await place.rooms.room('r').leave('dana', { purge: true });
    await place.another();
    const room = place.rooms.set.room('r');
    expect(await room.batch([enter('dana', 1), ahead])).toMatchObject({ stale: [0, 1], count: 0 });
    expect(await room.apply(enter('dana', -45 / 3600))).toMatchObject({ entered: true });
  });
});

describe('with the clock stopped', () => {
  function setUp(options?) {
    stopClock();
    onTestFinished(() => void vi.useRealTimers());
    const control = gatedStore();
    const rooms = openRooms(control.store, options);
    return { commits: control.commits, rooms, room: rooms.set.room('r') };
  }

  test('a late event is stored and takes no revision', async () => {
    const { commits, room } = setUp();
    expect(await room.apply(leave('dana', 1))).toMatchObject({ revision: 0, stale: true });
    expect(await room.apply(enter('dana', 9))).toMatchObject({ revision: 0, stale: true });
    await room.apply(enter('dana', 0.5));
    const stored = commits.flatMap(({ events }) =>
      events.map(({ time, revision }) => [new Date(time), revision]),
    );
    expect(stored).toEqual([
      [ago(1), undefined],
      [ago(9), undefined],
      [ago(0.5), 1],
    ]);
  });

  test('a ttl counts from the time, and its expiry completes the event', async () => {
    const { commits, rooms, room } = setUp();
    await pass(61);
    const { time } = enter('dana', 1);
    await room.apply({ op: 'enter', id: 'dana', time, ttl: 3602 });
    await pass(1.75);
    expect(await idsIn(rooms.room('r'))).toEqual(['dana']);
    await pass(0.25);
    expect(commits.at(-1).events).toMatchObject([
      { time: +time, until: Date.now(), revision: 1, ended: { revision: 2, lastSeenAt: +time } },
    ]);
  });

  test.each([
    ['has no zone', () => '2027-01-15T07:00:00'],
    ['is only a day', () => '2027-01-15'],
    ['is over a minute ahead', () => ago(-61 / 3600)],
    ['is older than the history', () => ago(7 * 24 + 1)],
  ])('a time that %s is refused, names its operation and changes nothing', async (_, timeOf) => {
    const { commits, room } = setUp();
    await room.apply({ op: 'enter', id: 'ann' });
    await expect(
      room.batch([enter('brett', 1), { op: 'enter', id: 'dana', time: timeOf() }]),
    ).rejects.toMatchObject({
      status: 422,
      code: 'time-out-of-range',
      members: { operation: 1 },
    });
    expect(commits).toHaveLength(1);
  });

  test.each([
    { op: 'enter', seq: 1 },
    { op: 'enter', lease: 'tab' },
    { op: 'update', data: {} },
    { op: 'leave', linger: 1 },
    { op: 'leave', purge: true },
  ])('a time does not go with %j', async (operation) => {
    await expect(setUp().room.apply({ ...operation, id: 'dana', time: ago(1) })).rejects.toMatchObject({
      status: 400,
    });
  });

  test('the latest event of someone who has gone is dropped with the history, and the room with it', async () => {
    const { rooms, room } = setUp({ retention: { seconds: 20 } });
    await room.apply(leave('dana', 0));
    await pass(19);
    expect(await room.apply(enter('dana', 19.5 / 3600))).toMatchObject({ stale: true });
    await pass(22);
    expect(await rooms.list()).toEqual([]);
  });

  test('late events count against the budget', async () => {
    const { room } = setUp({ limits: { maxMemoryBytes: 2_000_000 } });
    const fill = async () => {
      for (let i = 0; i < 400; i++)
        await room.batch(Array.from({ length: 50 }, (_, k) => leave(`${i}-${k}`, 1)));
    };
    await expect(fill()).rejects.toMatchObject({ status: 503 });
  });
});
