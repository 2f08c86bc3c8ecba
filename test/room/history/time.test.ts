import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Client } from '../../../src/client/index.js';
import { Rooms } from '../../../src/embedded/rooms.js';
import { stepperFor } from '../../../src/room/history/steps.js';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { Collectors } from '../../../src/stream/index.js';
import { cases } from '../../support/cases.js';
import { runCommand } from '../../support/command.js';
import { serve } from '../../support/http.js';
import { openRooms } from '../../support/rooms.js';
import { stores } from '../../support/stores.js';

afterEach(() => void vi.useRealTimers());

const IDS = ['a', 'b', 'c', 'd'];
const iso = (time) => new Date(time).toISOString();

/** The plain model: every revision of a room in full, each with the time from which it held. */
function modelOf(states, from, to, [start, end]) {
  const range = states.filter(({ revision }) => revision >= from && revision <= to);
  const spans = range.map((state, index) => ({
    ...state,
    from: index ? state.at : start,
    to: range[index + 1]?.at ?? end,
  }));
  const zoneOf = ({ people }, id, same) =>
    people.has(id) && (same ? `${people.get(id).zone ?? null}` : 'here');
  /** The longest runs of spans in which `keyOf` stays the same and truthy. */
  const runs = (keyOf) =>
    spans.reduce((found, span, index) => {
      if (keyOf(span) && index && keyOf(span) === keyOf(spans[index - 1])) found.at(-1).push(span);
      else if (keyOf(span)) found.push([span]);
      return found;
    }, []);
  const stretch = (run) => ({
    fromRevision: run[0].revision,
    toRevision: run.at(-1).revision,
    from: iso(run[0].from),
    to: run.at(-1).revision === to ? null : iso(run.at(-1).to),
  });
  const allWith = (ids, same) => (span) =>
    ids.every(
      (id) =>
        ![false, 'null'].includes(zoneOf(span, id, same)) &&
        zoneOf(span, id, same) === zoneOf(span, ids[0], same),
    );
  return {
    visits: (by) =>
      IDS.flatMap((id) =>
        runs((span) => zoneOf(span, id, by)).map((run) => {
          const next = spans[spans.indexOf(run.at(-1)) + 1];
          const reason = next ? (next.people.has(id) ? 'moved' : next.expired ? 'expired' : 'left') : null;
          return {
            id,
            data: run.at(-1).people.get(id),
            ...stretch(run),
            seconds: (run.at(-1).to - run[0].from) / 1000,
            reason,
          };
        }),
      ),
    together: (ids, same) => runs(allWith(ids, same)).map(stretch),
    contacts: (subject, same) =>
      IDS.filter((id) => id !== subject).flatMap((id) => {
        const shared = spans.filter(allWith([subject, id], same));
        const ms = shared.reduce((sum, span) => sum + span.to - span.from, 0);
        return shared.length
          ? { id, seconds: ms / 1000, first: iso(shared[0].from), last: iso(shared.at(-1).to) }
          : [];
      }),
    occupancy(ms, zone) {
      const inside = ({ people }) =>
        IDS.filter((id) => people.has(id) && (!zone || people.get(id).zone === zone));
      return Array.from({ length: Math.max(1, Math.ceil((end - start) / ms)) }, (_, index) => {
        const [low, high] = [start + index * ms, Math.min(end, start + (index + 1) * ms)];
        const begun = spans.slice(1).filter(({ at }) => at >= low && (at < high || high === end));
        const carried = spans.findLast((span, place) => place === 0 || span.at < low);
        const counts = [carried, ...begun].map((span) => inside(span).length);
        const area = spans.reduce(
          (sum, span) =>
            sum + inside(span).length * Math.max(0, Math.min(high, span.to) - Math.max(low, span.from)),
          0,
        );
        const crossing = (order) =>
          begun.reduce((sum, span) => {
            const [one, other] = order([span, spans[spans.indexOf(span) - 1]].map(inside));
            return sum + one.filter((id) => !other.includes(id)).length;
          }, 0);
        return {
          from: iso(low),
          to: iso(high),
          min: Math.min(...counts),
          max: Math.max(...counts),
          average: high > low ? area / (high - low) : counts.at(-1),
          entered: crossing((pair) => pair),
          left: crossing((pair) => pair.reverse()),
        };
      });
    },
  };
}

/** Reads the room's whole record from its log. */
async function statesOf(store, room, first) {
  const states = [first];
  for await (const chunk of store.changes(room.name, 0, (await room.info()).revision)) {
    for (const { revision, at, time, before, after, lastSeenAt } of chunk) {
      const last = states.at(-1);
      if (last.revision !== revision)
        states.push({
          revision,
          at: time ?? at,
          people: new Map(last.people),
          expired: lastSeenAt !== undefined,
        });
      if (after) states.at(-1).people.set(after.id, JSON.parse(after.dataText));
      else states.at(-1).people.delete(before.id);
    }
  }
  return states;
}

const operation = fc.oneof(
  {
    weight: 2,
    arbitrary: fc.record({
      op: fc.constant('enter'),
      id: fc.constantFrom(...IDS),
      data: fc.record(
        { zone: fc.constantFrom('x', 'y'), n: fc.nat(1) },
        { requiredKeys: ['n'], noNullPrototype: true },
      ),
    }),
  },
  { weight: 1, arbitrary: fc.record({ op: fc.constant('leave'), id: fc.constantFrom(...IDS) }) },
);

describe.each(stores)('on the $name store', ({ open }) => {
  test('each answer equals that of a plain model, over batches, expiries and trimming', async () => {
    const store = await open();
    const rooms = new Rooms(store, { nodeSize: 4, retention: { changes: 25 } });
    const histories = fc.sample(
      fc.array(fc.array(operation, { minLength: 1, maxLength: 4 }), { minLength: 8, maxLength: 24 }),
      { seed: 17, numRuns: cases(12) },
    );
    const written = await Promise.all(
      histories.map(async (batches, number) => {
        const room = rooms.room(`r${number}`);
        for (const [index, batch] of batches.entries()) {
          await room.batch(batch);
          if (index !== 5) continue;
          await room.leave('a');
          await room.enter('a', { data: { zone: 'x' }, ttl: 0.01 });
          await expect.poll(() => room.get('a')).toBeUndefined();
        }
        return { room, states: await statesOf(store, room, { revision: 0, at: 0, people: new Map() }) };
      }),
    );
    await rooms.set.tidy();
    const picks = fc.sample(fc.tuple(fc.nat(), fc.nat(), fc.boolean(), fc.boolean()), {
      seed: 17,
      numRuns: cases(60),
    });
    for (const [index, [one, other, byTime, zoned]] of picks.entries()) {
      const { room, states } = written[index % written.length];
      const { revision: oldest } = await store.kept(room.name);
      // The time of an expiry's revision is that of its commit, which the model does not keep.
      const kept = states.filter(({ revision, expired }) => revision >= Math.max(1, oldest) && !expired);
      const ends = [kept[one % kept.length], kept[other % kept.length]].sort(
        (a, b) => a.revision - b.revision,
      );
      const times = ends.map(({ at }) => (byTime ? Math.min(at + 1, kept.at(-1).at) : at));
      const [from, to] = byTime ? times.map((time) => states.findLast(({ at }) => at <= time)) : ends;
      const span = byTime
        ? { from: new Date(times[0]), to: new Date(times[1]) }
        : { from: from.revision, to: to.revision };
      const model = modelOf(states, from.revision, to.revision, times);
      const path = zoned ? 'data.zone' : undefined;
      const ms = 1 + Math.floor((times[1] - times[0]) / 5);

      expect(await room.visits({ ...span, by: path, sort: 'id,fromRevision' }).toArray()).toEqual(
        model.visits(path),
      );
      expect(await room.visits({ ...span, by: path, id: 'b' }).toArray()).toEqual(
        model.visits(path).filter(({ id }) => id === 'b'),
      );
      for (const id of ['a', 'd'])
        expect(await room.contacts(id, { ...span, same: path }).toArray()).toEqual(model.contacts(id, path));
      expect(
        await room.occupancy({ ...span, step: ms / 1000, where: path && 'data.zone:eq:x' }).toArray(),
      ).toEqual(model.occupancy(ms, path && 'x'));
      expect((await room.together(['a', 'b'], { ...span, same: path })).intervals).toEqual(
        model.together(['a', 'b'], path),
      );
    }
    await rooms.close();
  });
});

test('a long range costs one pass, and no more memory than a short one', async () => {
  const store = Object.defineProperty(new MemoryStore(), 'heldBytes', { value: 0 });
  const room = openRooms(store, { limits: { maxMemoryBytes: 100_000 }, retention: { bytes: 2 ** 30 } }).room(
    'r',
  );
  for (let round = 0; round < 100; round++)
    for (const op of ['enter', 'leave'])
      await room.batch(Array.from({ length: 20 }, (_, n) => ({ op, id: `${round}-${n}` })));
  const passes = vi.spyOn(store, 'changes');
  expect(await room.visits({ from: 1 }).count()).toBe(2000);
  expect(passes.mock.calls.filter(([, after, upTo]) => upTo - after > 1)).toEqual([['r', 1, 200]]);
});

test.each([
  ['Europe/Berlin', 86_400, '2026-03-28T12:00Z', [11, 23, 24]],
  ['Europe/Berlin', 86_400, '2026-10-24T22:00Z', [25, 24]],
  ['Europe/Berlin', 3600, '2026-10-24T23:30Z', [0.5, 1, 1, 1]],
  ['Europe/Berlin', 7200, '2026-03-28T23:00Z', [2, 1, 2]],
  ['Europe/Berlin', 604_800, '2026-03-22T23:00Z', [167, 168]],
  ['America/Havana', 86_400, '2026-11-01T04:00Z', [25, 24]],
  ['America/Santiago', 86_400, '2026-09-05T04:00Z', [24, 23, 24]],
  ['Asia/Kathmandu', 3600, '2026-01-01T00:00Z', [0.25, 1]],
  ['UTC', 86_400, '2026-01-01T06:00Z', [18, 24]],
])('in %s, steps of %i s from %s last %j hours', (zone, seconds, start, hours) => {
  let time = Date.parse(start);
  const endOf = stepperFor(seconds, zone, time);
  for (const length of hours) {
    expect((endOf(time) - time) / 3_600_000).toBe(length);
    time = endOf(time);
  }
});

test('the doors give the same answers, as lines, as CSV, folded and from the shell', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.parse('2026-01-01T09:00:00Z') });
  const { rooms, url, get } = await serve();
  await using client = new Client(url);
  const lab = rooms.room('lab');
  await lab.enter('dana', { data: { name: '=Dana', zone: 'x' } });
  vi.advanceTimersByTime(60_000);
  await lab.enter('brett', { data: { zone: 'x' } });
  vi.advanceTimersByTime(30_000);
  await lab.leave('dana');
  vi.advanceTimersByTime(30_000);

  for (const room of [lab, client.room('lab')]) {
    expect(await room.visits({ where: 'seconds:gt:60', select: 'id,seconds' }).toArray()).toEqual([
      { id: 'dana', seconds: 90 },
    ]);
    expect(await room.contacts('dana', { same: 'data.zone' }).toArray()).toMatchObject([
      { id: 'brett', seconds: 30 },
    ]);
    expect(await room.occupancy({ step: 60, timeZone: 'Asia/Tokyo' }).toArray()).toMatchObject([
      { average: 1 },
      { average: 1.5, max: 2, left: 1 },
    ]);
    expect(await room.collect('groupingBy(id,summing(seconds))', { over: 'visits' })).toMatchObject({
      toRevision: 3,
      result: { dana: 90, brett: 60 },
    });
    expect((await room.collect(Collectors.counting(), { over: 'visits', from: 3 })).result).toBe(1);
    const changes = await room.changes({ from: new Date('2026-01-01T09:01:10Z'), follow: false }).toArray();
    expect(changes.map(({ type }) => type)).toEqual(['leave', 'synced']);
    await expect(room.occupancy({ step: 60, timeZone: 'Mars/Base' }).toArray()).rejects.toThrow('Mars/Base');
    await expect(room.collect('counting()', { from: 1 })).rejects.toMatchObject({ status: 400 });
  }
  const sheet = "\ufeffid,data.name,seconds\r\nbrett,,60\r\ndana,'=Dana,90\r\n";
  expect((await get('lab/visits?format=csv')).text).toContain(
    'id,data,from,to,seconds,fromRevision,toRevision,reason',
  );
  expect(await runCommand(['visits', 'lab', '--url', url, '--select', 'id,data.name,seconds'])).toMatchObject(
    { code: 0, stdout: sheet, stderr: 'Visits from 2026-01-01T09:00:00.000Z to 2026-01-01T09:02:00.000Z.\n' },
  );
});
