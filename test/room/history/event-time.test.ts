import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { cases } from '../../support/cases.js';
import { places } from '../../support/places.js';
import { expectAnswers, occupantsAt } from './plain-history.js';

const HOUR = 3_600_000;
/** Events lie on the 12 hours from here. The last is still hours ago, so no deadline falls within a test. */
const ORIGIN = Date.now() - 15.5 * HOUR;

const anEvent = fc
  .record({
    id: fc.constantFrom('a', 'b', 'c'),
    hour: fc.nat(11),
    zone: fc.constantFrom('x', 'x', 'y', undefined),
    hours: fc.constantFrom(undefined, undefined, 1, 3, 24),
  })
  .map(({ id, hour, zone, hours }) => {
    const time = ORIGIN + hour * HOUR;
    return zone ? { id, time, data: { zone }, until: hours && time + hours * HOUR } : { id, time };
  });

const operationOf = ({ id, time, data, until }) =>
  data
    ? { op: 'enter', id, time: new Date(time), data, ttl: until && (until - time) / 1000 }
    : { op: 'leave', id, time: new Date(time) };

/** Once each, and in the order that the manual gives. */
function inOrder(events) {
  const textOf = ({ data }) => (data ? JSON.stringify(data) : '');
  const distinct = new Map(events.map((event) => [JSON.stringify(event), event]));
  return [...distinct.values()].sort(
    (a, b) => a.time - b.time || textOf(a).localeCompare(textOf(b)) || (a.until ?? 9e15) - (b.until ?? 9e15),
  );
}

async function expectRoom(room, events) {
  const people = (await room.snapshot()).toList().map(({ id, data }) => [id, data]);
  expect(Object.fromEntries(people)).toEqual(occupantsAt(events, Date.now()));
}

const at = (hour: number) => ({ time: new Date(ORIGIN + hour * HOUR) });
const visitsOf = (room, options = {}) => room.visits({ select: 'id,seconds,reason', ...options }).toArray();

describe.each(places)('on the $name store', ({ open }) => {
  test('events in any order, with repeats and across restarts and nodes, give the answers of a plain model', async () => {
    const place = await open();
    // Each delivery picks events at random, so some come twice. The last brings them all again, backwards.
    const scenario = fc.record({
      events: fc.array(anEvent, { minLength: 6, maxLength: 20, size: 'max' }),
      picks: fc.array(fc.array(fc.nat(), { minLength: 1, maxLength: 5 }), { minLength: 6, maxLength: 6 }),
      ranges: fc.array(fc.tuple(fc.nat(26), fc.nat(26), fc.boolean()), { minLength: 3, maxLength: 3 }),
    });
    const runs = fc
      .sample(scenario, { seed: 27, numRuns: Number(process.env.RUNS ?? cases(10)) })
      .map((run) => ({
        ...run,
        deliveries: [
          ...run.picks.map((picks) => picks.map((pick) => run.events[pick % run.events.length])),
          run.events.toReversed(),
        ],
      }));
    for (let round = 0; round < 7; round++) {
      await Promise.all(
        runs.map(async ({ deliveries }, number) => {
          const room = place.rooms.room(`r${number}`);
          const [{ op, id, ...terms }, ...more] = deliveries[round].map(operationOf);
          await (more.length ? room.batch(deliveries[round].map(operationOf)) : room[op](id, terms));
          await expectRoom(room, inOrder(deliveries.slice(0, round + 1).flat()));
        }),
      );
      if (round % 3 === 0) await place.another();
    }
    for (const [number, { events, ranges }] of runs.entries()) {
      const room = place.rooms.room(`r${number}`);
      await expectRoom(room, inOrder(events));
      for (const [one, other, zoned] of [...ranges, [0, 30, true]]) {
        const [start, end] = [Math.min(one, other), Math.max(one, other)].map(
          (half) => ORIGIN + ((half - 1) * HOUR) / 2,
        );
        await expectAnswers(room, inOrder(events), start, end, zoned);
      }
    }
  });

  test('a night shift whose leave comes first is a visit without revisions, and no feed sees it', async () => {
    const room = (await open()).rooms.room('r');
    expect(await room.leave('dana', at(8))).toMatchObject({ stale: true, revision: 0 });
    expect(await room.enter('dana', at(0))).toMatchObject({ stale: true, revision: 0 });
    await room.enter('brett', at(1));
    await room.leave('brett', at(2));
    expect(await room.visits().toArray()).toMatchObject([
      { id: 'brett', seconds: 3600, fromRevision: 1, toRevision: 1 },
      { id: 'dana', seconds: 8 * 3600, fromRevision: null, toRevision: null, reason: 'left' },
    ]);
    expect(await room.occupancy({ step: 86_400 }).toArray()).toMatchObject([{ entered: 2, left: 2, max: 2 }]);
    expect(await room.visitors({ id: 'dana' }).toArray()).toMatchObject([
      { lastSeenAt: at(8).time.toISOString() },
    ]);
    expect((await room.changes({ after: 0, follow: false }).toArray()).map(({ type }) => type)).toEqual([
      'enter',
      'leave',
      'synced',
    ]);
  });

  test('a write without a time follows every event, from before the first timed write too', async () => {
    const place = await open();
    let room = place.rooms.room('r');
    await room.enter('stays');
    await room.enter('early');
    await room.leave('early');
    await room.enter('later', at(1));
    await room.leave('later');
    await room.enter('ahead', { time: new Date(Date.now() + 50_000) });
    await room.leave('ahead');
    await place.another();
    room = place.rooms.room('r');
    for (const id of ['early', 'later', 'ahead'])
      expect(await room.enter(id, at(2))).toMatchObject({ stale: true });
    expect(await room.leave('stays', at(2))).toMatchObject({ stale: true });
    expect((await room.snapshot()).toList().map(({ id }) => id)).toEqual(['stays']);
    expect(await room.visits({ sort: 'id' }).toArray()).toMatchObject([
      { id: 'ahead', from: at(2).time.toISOString(), reason: 'left' },
      { id: 'early', from: at(2).time.toISOString(), reason: 'left' },
      { id: 'later', from: at(1).time.toISOString(), reason: 'left' },
      { id: 'stays', to: null },
    ]);
  });

  test('a leave that is timed before a deadline corrects the expiry', async () => {
    const room = (await open()).rooms.room('r');
    const time = Date.now() - 1000;
    await room.enter('dana', { time: new Date(time), ttl: 1.3 });
    await room.enter('brett', { ttl: 0.01 });
    await expect.poll(async () => (await room.info()).count, { timeout: 20_000 }).toBe(0);
    expect(await visitsOf(room, { sort: 'id' })).toEqual([
      { id: 'brett', seconds: 0.01, reason: 'expired' },
      { id: 'dana', seconds: 1.3, reason: 'expired' },
    ]);
    await room.leave('dana', { time: new Date(time + 400) });
    expect(await visitsOf(room, { id: 'dana' })).toEqual([{ id: 'dana', seconds: 0.4, reason: 'left' }]);
  });

  test('an erasure takes late events too, and drops one that is timed before it', async () => {
    const place = await open();
    const room = place.rooms.room('r');
    for (const id of ['dana', 'brett'])
      await room.batch([
        { op: 'leave', id, ...at(2) },
        { op: 'enter', id, ...at(1) },
      ]);
    await room.leave('dana', { purge: true });
    await place.another();
    expect(await place.rooms.room('r').enter('dana', at(3))).toMatchObject({ stale: true });
    expect(await visitsOf(place.rooms.room('r'))).toEqual([{ id: 'brett', seconds: 3600, reason: 'left' }]);
  });

  test('trimming keeps who is still inside, and a range that it has cut is a 410', async () => {
    const place = await open();
    const room = place.rooms.room('r');
    await room.enter('guard', at(0));
    for (let hour = 1; hour < 9; hour++) await room[hour % 2 ? 'enter' : 'leave']('dana', at(hour));
    await place.trim(4);
    const refusal = await visitsOf(room).catch((problem) => problem);
    expect(refusal).toMatchObject({ status: 410 });
    await expect(visitsOf(room, { from: at(1).time })).rejects.toMatchObject({ status: 410 });
    expect(refusal.members.oldestTime <= at(6).time.toISOString()).toBe(true);
    expect(await visitsOf(room, { from: at(6).time, to: at(9).time })).toEqual([
      { id: 'dana', seconds: 3600, reason: 'left' },
      { id: 'guard', seconds: 3 * 3600, reason: null },
    ]);
  });

  test('events that are sent again after a purge are answered', async () => {
    const room = (await open()).rooms.room('r');
    await room.enter('wrong', at(0));
    await room.clear({ purge: true });
    await room.batch([
      { op: 'enter', id: 'dana', ...at(1) },
      { op: 'leave', id: 'dana', ...at(2) },
    ]);
    expect(await visitsOf(room)).toEqual([{ id: 'dana', seconds: 3600, reason: 'left' }]);
    await expect(visitsOf(room, { from: at(0).time })).rejects.toMatchObject({ status: 410 });
  });
});
