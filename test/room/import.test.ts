import fc from 'fast-check';
import { expect, test } from 'vitest';
import { subjectOf } from '../../src/model/change.js';
import { MemoryStore } from '../../src/store/memory/memory-store.js';
import { IDS } from '../consistency/occupants.js';
import { cases } from '../support/cases.js';
import { badge, crowd, openRooms } from '../support/rooms.js';
import { stores } from '../support/stores.js';

async function logOf(store, after, upTo) {
  const chunks = [];
  for await (const chunk of store.changes('hall', after, upTo)) chunks.push(chunk);
  return chunks.flat();
}

test('imports merge and replace as a plain map does, and log just what they change', async () => {
  const file = fc.record({
    mode: fc.constantFrom('merge', 'merge', 'replace'),
    lease: fc.constantFrom(undefined, undefined, 'door'),
    from: fc.nat(IDS.length),
    length: fc.nat(IDS.length),
    step: fc.constantFrom(1, 1, 2, 17),
    changed: fc.nat(IDS.length),
  });
  const property = fc.asyncProperty(fc.array(file, { minLength: 3, maxLength: 6 }), async (files) => {
    const store = new MemoryStore();
    const room = openRooms(store).room('hall');
    let model = new Map();
    let revision = 0;
    for (const { mode, lease, from, length, step, changed } of files) {
      const ids = IDS.slice(from, from + length).filter((_, index) => index % step === 0);
      const rows = ids.map((id) => [id, { late: IDS.indexOf(id) > changed }]);
      const next = new Map(mode === 'merge' ? model : []);
      for (const [id, data] of rows) {
        const old = model.get(id);
        const held = old?.leases ?? (lease ? [] : [null]);
        const leases = lease && !held.includes(lease) ? [...held, lease] : held;
        next.set(id, {
          id,
          data,
          leases,
          revision: old?.data.late === data.late ? old.revision : revision + 1,
        });
      }
      const differing = IDS.filter((id) => model.get(id)?.revision !== next.get(id)?.revision);
      // Some of the ids look alike.
      const options = { mode, lease, allRows: true };
      const result = await room.import(rows.map(([id, data]) => ({ id, data })).reverse(), options);
      expect((await logOf(store, revision, result.revision)).map((change) => subjectOf(change).id)).toEqual(
        differing,
      );
      revision += Math.sign(differing.length);
      model = next;
      expect(result).toMatchObject({ revision, changed: differing.length > 0, count: model.size });
      const found = [];
      for (const { id, data, revision } of await room.snapshot()) {
        found.push({ id, data, revision, leases: (await room.leases(id)).map(({ lease }) => lease) });
      }
      expect(found).toEqual(IDS.flatMap((id) => model.get(id) ?? []));
    }
  });
  await fc.assert(property, { seed: 1, numRuns: cases(40) });
});

test('of several repeated ids, the refusal names the first in the file', async () => {
  const rows = ['zoe', 'abe', 'zoe', 'abe'].map((id, n) => ({ id, data: { n } }));
  await expect(openRooms().room('hall').import(rows)).rejects.toThrow(/3: The id "zoe"/);
});

test.each(stores)('a large import and a clearing reach feeds and the past, on $name', async ({ open }) => {
  const room = openRooms(await open(), { nodeSize: undefined }).room('hall');
  const note = 'ж'.repeat(4000);
  await room.enter(badge(7), { data: { early: true } });
  using feed = await room.follow({ after: 1 });
  await room.import(crowd(600, { note }), {});
  await room.clear();
  const types = [];
  for await (const { change, last } of feed.events()) {
    if (change) types.push(change.before ? (change.after ? 'update' : 'leave') : 'enter');
    if (last && change.revision === 3) break;
  }
  const entered = Array.from({ length: 600 }, (_, number) => (number === 7 ? 'update' : 'enter'));
  expect(types).toEqual([...entered, ...Array(600).fill('leave')]);
  const past = (await room.snapshot({ at: 2 })).toList();
  expect(past.filter(({ id, data }, number) => id === badge(number) && data.note === note)).toHaveLength(600);
  expect((await room.snapshot({ at: 1 })).toList()).toMatchObject([{ data: { early: true } }]);
});
