import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { cases } from '../support/cases.js';
import { serve } from '../support/http.js';
import { stores } from '../support/stores.js';

const PEOPLE = ['a', 'b', 'c', 'd', 'e', 'f'];
const operation = fc.record({ id: fc.constantFrom(...PEOPLE), mark: fc.option(fc.nat(2), { freq: 3 }) });
const histories = fc.sample(
  fc.array(fc.array(operation, { minLength: 1, maxLength: 4 }), { minLength: 12, maxLength: 16 }),
  {
    seed: 5,
    numRuns: cases(4),
  },
);

const marks = (occupants) => Object.fromEntries(occupants.map(({ id, data }) => [id, data.mark]));
const between = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);

/** Plays batches into a room and a plain model, and gives the model's state at each revision. */
async function play(room, history) {
  const states = [{}];
  for (const batch of history) {
    const state = { ...states.at(-1) };
    for (const { id, mark } of batch) {
      if (mark === null) delete state[id];
      else state[id] = mark;
    }
    if (PEOPLE.some((id) => state[id] !== states.at(-1)[id])) states.push(state);
    await room.batch(
      batch.map(({ id, mark }) =>
        mark === null ? { op: 'leave', id } : { op: 'enter', id, data: { mark } },
      ),
    );
  }
  return states;
}

function stretches(revisions) {
  const starts = revisions.filter((revision) => !revisions.includes(revision - 1));
  const ends = revisions.filter((revision) => !revisions.includes(revision + 1));
  return starts.map((fromRevision, index) => ({ fromRevision, toRevision: ends[index] }));
}

describe.each(stores)('on the $name store', ({ open }) => {
  test("for random histories, the feed, at=, visitors and together give a plain model's answers", async () => {
    const { rooms, get } = await serve({ store: await open(), nodeSize: 4 });
    for (const [name, history] of histories.entries()) {
      const states = await play(rooms.room(String(name)), history);
      const last = states.length - 1;
      const present = (await get(`${name}/snapshot`)).body.occupants;
      const log = (await get(`${name}/changes?after=0&follow=false`)).body;
      const timeOf = (revision) => log.find((line) => line.revision === revision).at;

      for (const from of between(0, last)) {
        const past = (await get(`${name}/snapshot?at=${from}`)).body;
        expect(marks(past.occupants)).toEqual(states[from]);
        expect((await get(`${name}/collect?at=${from}&collector=counting()`)).body.result).toBe(past.count);

        const replayed = new Map(past.occupants.map((occupant) => [occupant.id, occupant]));
        for (const { type, occupant } of (await get(`${name}/changes?after=${from}&follow=false`)).body) {
          if (type === 'leave') replayed.delete(occupant.id);
          else if (occupant) replayed.set(occupant.id, occupant);
        }
        expect([...replayed.keys()].sort().map((id) => replayed.get(id))).toEqual(present);

        const to = Math.min(last, from + (from % 5));
        const range = between(from, to);
        const visitors = (await get(`${name}/visitors?from=${from}&to=${to}`)).body;
        const lastSeen = Object.assign({}, ...range.map((revision) => states[revision]));
        expect(visitors.map(({ id, data, present }) => [id, data.mark, present])).toEqual(
          Object.keys(lastSeen)
            .sort()
            .map((id) => [id, lastSeen[id], id in states[to]]),
        );

        const pair = [PEOPLE[from % 6], PEOPLE[(from + 1) % 6]];
        const intervals = stretches(
          range.filter((revision) => pair.every((id) => id in states[revision])),
        ).map((stretch) => ({
          ...stretch,
          from: timeOf(stretch.fromRevision),
          to: stretch.toRevision < to ? timeOf(stretch.toRevision + 1) : null,
        }));
        const answer = await get(`${name}/together?id=${pair[0]}&id=${pair[1]}&from=${from}&to=${to}`);
        const named = { from: answer.headers['room-from'], to: answer.headers['room-to'] };
        expect(answer.body).toEqual({ together: intervals.length > 0, ...named, intervals });

        if (from === 0) continue;
        const atThatTime = log.findLast(({ at }) => at === timeOf(from)).revision;
        expect((await get(`${name}/snapshot?at=${timeOf(from)}`)).body.revision).toBe(atThatTime);
      }
    }
  });

  test('a swap in one batch never makes two people together, though both visited', async () => {
    const { rooms, get } = await serve({ store: await open() });
    await rooms.room('r').enter('dana');
    await rooms.room('r').batch([
      { op: 'enter', id: 'ashley' },
      { op: 'leave', id: 'dana' },
    ]);
    expect((await get('r/together?id=dana&id=ashley')).body).toMatchObject({
      together: false,
      intervals: [],
    });
    expect((await get('r/visitors?from=2000-01-01&to=2999-01-01')).body).toMatchObject([
      { id: 'ashley' },
      { id: 'dana' },
    ]);
    expect(await get('r/visitors?from=2&to=1')).toMatchObject({
      status: 400,
      body: { detail: 'from is later than to.' },
    });
  });

  test('past what is kept the answer is 410, which names the oldest revision that works', async () => {
    const { rooms, get } = await serve({ store: await open(), retention: { changes: 0 } });
    for (const id of PEOPLE) await rooms.room('r').enter(id);
    await get('r/snapshot?at=2');
    await expect
      .poll(async () => rooms.set.tidy().then(async () => (await get('r/snapshot?at=5')).status), {
        timeout: 30_000,
      })
      .toBe(410);
    for (const path of [
      'snapshot?at=2',
      'snapshot?at=2000-01-01',
      'visitors?from=2',
      'together?id=a&to=2',
      'changes?after=2',
    ]) {
      expect(await get(`r/${path}`), path).toMatchObject({
        status: 410,
        body: { code: 'history-compacted', oldestRevision: 6 },
      });
    }
    expect((await get('r/snapshot?at=6')).body.count).toBe(6);
    expect((await get('r/visitors?from=6')).body).toHaveLength(6);
  });
});
