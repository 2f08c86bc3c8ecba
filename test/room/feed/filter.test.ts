import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { Filter } from '../../../src/room/feed/filter.js';
import { feedLines } from '../../../src/room/feed/lines.js';
import { refusal } from '../../query/ask.js';
import { badge, openRooms } from '../../support/rooms.js';
import { stores } from '../../support/stores.js';

const parsed = (events) => feedLines(events).map((line) => JSON.parse(line));

/** Reads a feed as far as the line that `ends` accepts. */
function reader(feed) {
  const chunks = feed.events().chunks();
  return async (ends) => {
    const lines = [];
    while (!lines.some(ends)) lines.push(...parsed((await chunks.next()).value));
    return lines;
  };
}

async function replay(room, options) {
  const feed = await room.follow({ ...options, follow: false });
  return parsed(await feed.events().toList());
}

const FILTERS = [
  [[], () => true],
  [['data.team:eq:red'], ({ data }) => data.team === 'red'],
  [['or(data.score:gte:2,not(data.team:exists))'], ({ data }) => data.score >= 2 || !('team' in data)],
  [['data.team:ne:red', 'id:gt:a'], ({ id, data }) => data.team !== 'red' && id > 'a'],
];
const SELECTIONS = [
  [undefined, (occupant) => occupant],
  ['data.team', ({ id, data: { team } }) => ({ id, data: team ? { team } : {} })],
  ['revision,id', ({ id, revision }) => ({ id, revision })],
];

const id = fc.constantFrom(...'abcdef');
const data = fc.record({ team: fc.constantFrom('red', 'blue'), score: fc.nat(3) }, { requiredKeys: [] });
const operation = fc.oneof(
  { arbitrary: fc.record({ op: fc.constant('enter'), id, data }), weight: 3 },
  fc.record({ op: fc.constant('leave'), id }),
);
const batches = fc.array(fc.array(operation, { minLength: 1, maxLength: 4 }), {
  minLength: 3,
  maxLength: 10,
});

/** Applies lines to a copy, and checks it against `model` at each whole revision that it passes. */
function checkLines(lines, model, from) {
  const copy = new Map(from === undefined ? [] : model[from].map((one) => [one.id, one]));
  let at = from;
  const standAt = (revision) => {
    const listed = [...copy.values()].sort((a, b) => (a.id < b.id ? -1 : 1));
    for (; at < revision; at++) expect(listed).toEqual(model[at]);
  };
  let open = false;
  for (const { type, revision, occupant, previous, last } of lines) {
    if (type === 'reset') at = revision;
    else if (type === 'present') copy.set(occupant.id, occupant);
    else if (type === 'synced') standAt(revision + 1);
    else {
      if (open) expect(revision).toBe(at);
      else expect(revision).toBeGreaterThanOrEqual(at);
      if (!open) standAt(revision);
      expect(copy.get(occupant.id)).toEqual({ enter: undefined, update: previous, leave: occupant }[type]);
      if (type === 'update') expect(occupant).not.toEqual(previous);
      if (type === 'leave') copy.delete(occupant.id);
      else copy.set(occupant.id, occupant);
      open = !last;
      if (last) standAt(revision + 1);
    }
  }
  expect(open).toBe(false);
}

describe.each(stores)('on the $name store', ({ name, open }) => {
  test("at every revision a filtered feed's copy equals the filtered room, after a resume too", async () => {
    const rooms = openRooms(await open());
    const reasons = new Set();
    let run = 0;
    const asked = [fc.constantFrom(...FILTERS), fc.constantFrom(...SELECTIONS), fc.boolean(), fc.nat()];
    const property = fc.asyncProperty(
      batches,
      ...asked,
      async (all, [where, holds], [select, cut], few, pick) => {
        const room = rooms.room(`r${run++}`);
        const options = { where, select, previous: true, id: few ? ['a', 'c', 'd'] : undefined };
        const shown = (one) => holds(one) && (options.id?.includes(one.id) ?? true);
        const model = [];
        const look = async () => {
          const snapshot = await room.snapshot();
          model[snapshot.revision] = snapshot.toList().filter(shown).map(cut);
          return snapshot.revision;
        };
        await room.enter('c');
        const start = await look();
        using feed = await room.follow({ ...options, heartbeatSeconds: 0.005 });
        const take = reader(feed);
        const lines = await take(({ type }) => type === 'synced');
        let end = start;
        for (const batch of all) {
          await room.batch(batch);
          end = await look();
        }
        lines.push(...(await take(({ type, revision }) => type === 'heartbeat' && revision === end)));
        const followed = lines.filter(({ type }) => type !== 'heartbeat');
        checkLines([...followed, { type: 'synced', revision: end }], model);
        const after = start + (pick % (end - start + 1));
        checkLines(await replay(room, { ...options, after }), model, after);
        checkLines(await replay(room, options), model);
        for (const { type, reason, occupant, revision } of followed) {
          if (type !== 'leave') continue;
          using view = await room.read({ at: revision });
          expect(reason).toBe(view.get(occupant.id) ? 'filtered' : 'left');
          reasons.add(reason);
        }
      },
    );
    await fc.assert(property, { seed: 16, numRuns: name === 'memory' ? 100 : 20 });
    expect([...reasons].sort()).toEqual(['filtered', 'left']);
  });
});

test('in a revision of many segments, only the final line shown is `last`', async () => {
  const room = openRooms().room('r');
  const padding = 'x'.repeat(2000);
  await room.batch(
    Array.from({ length: 600 }, (_, n) => ({ op: 'enter', id: badge(n), data: { n, padding } })),
  );
  await room.enter('z', { data: { n: 0 } });
  const lines = await replay(room, { after: 0, where: ['data.n:in:0,1,300'], select: 'id' });
  expect(lines.map(({ revision, last }) => [revision, last])).toEqual([
    [1, false],
    [1, false],
    [1, true],
    [2, true],
    [2, undefined],
  ]);
});

test('feeds of an equal filter are given the same array, which is worked out once', async () => {
  const room = openRooms().room('r');
  const feeds = await Promise.all(
    ['data.a:eq:1', ' data."a":eq:1'].map((where) => room.follow({ where: [where] })),
  );
  const streams = feeds.map((feed) => feed.events().chunks());
  for (const _ of ['reset', 'synced']) await Promise.all(streams.map((stream) => stream.next()));
  const changes = vi.spyOn(Filter.prototype, 'changes');
  const next = Promise.all(streams.map((stream) => stream.next()));
  await room.enter('dana', { data: { a: 1 } });
  const [one, other] = await next;
  expect(one.value).toHaveLength(1);
  expect(one.value).toBe(other.value);
  expect(new Set(changes.mock.contexts).size).toBe(1);
  changes.mockRestore();
});

test('a room takes only so many different queries, and any number of equal ones', async () => {
  const rooms = openRooms(undefined, { limits: { maxLiveQueries: 2 } });
  const room = rooms.room('r');
  const first = await room.follow({ where: ['data.a:eq:1'] });
  using _collect = await room.followCollect('counting()');
  const third = () => room.follow({ select: 'data' });
  expect(await refusal(third)).toMatchObject({ status: 429, limit: 'max-live-queries' });
  for (const allowed of [{ where: ['data.a:eq:1'] }, { id: ['dana'] }, {}])
    (await room.follow(allowed)).close();
  (await rooms.room('other').follow({ select: 'data' })).close();
  first.close();
  (await third()).close();
});
