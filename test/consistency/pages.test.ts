import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PAGE_BYTES } from '../../src/consistency/pages/page.js';
import { Bookmark } from '../../src/consistency/tree/bookmark.js';
import { Draft } from '../../src/consistency/tree/draft.js';
import { Leaf } from '../../src/consistency/tree/leaf.js';
import { Entry } from '../../src/model/entry.js';
import { sortKey } from '../../src/model/names.js';
import { OCCUPANT_LINES, occupantTree } from '../../src/model/occupant-tree.js';
import { cases } from '../support/cases.js';
import { byCodePoint, entryOf, IDS, linesOf, numbered } from './occupants.js';

function filled(count, note = '', nodeSize = undefined) {
  const draft = new Draft(occupantTree(nodeSize));
  for (let number = 0; number < count; number++) draft.set(entryOf(numbered(number), note));
  return draft;
}

const heldBytes = (tree) =>
  [...tree.leaves()].reduce((sum, leaf) => sum + (leaf.page?.bytes.buffer.byteLength ?? 0), 0);

test('every published version equals a plain sorted map, whatever is done afterwards', () => {
  const step = fc.record({
    kind: fc.constantFrom('set', 'set', 'delete', 'publish', 'rebuild', 'reopen'),
    from: fc.nat(IDS.length - 1),
    run: fc.nat(30),
    note: fc.constantFrom('', '', '', 'ж語😀', 'x'.repeat(20_000)),
  });
  const steps = fc.array(step, { minLength: 10, maxLength: 40 });
  const property = fc.property(fc.constantFrom(2, 3, 5), steps, (size, steps) => {
    let draft = new Draft(occupantTree(size));
    const model = new Map();
    const versions = [];
    for (const [revision, { kind, from, run, note }] of [...steps, { kind: 'publish', from: 0 }].entries()) {
      if (kind === 'set' || kind === 'delete') {
        for (let index = from; index <= from + run && index < IDS.length; index += 1 + (run % 3)) {
          const entry = entryOf(IDS[index], index % 4 ? '' : note, revision);
          if (kind === 'set') draft.set(model.set(entry.id, entry).get(entry.id));
          else {
            draft.delete(entry.key);
            model.delete(entry.id);
          }
        }
        continue;
      }
      const tree = draft.publish();
      versions.push([tree, IDS.flatMap((id) => model.get(id) ?? []), IDS[from]]);
      if (kind === 'reopen') draft = new Draft(tree);
      if (kind !== 'rebuild') continue;
      draft = new Draft(occupantTree(size));
      for (const leaf of tree.leaves()) draft.append(leaf);
    }
    for (const [tree, entries, after] of versions) {
      const leaves = [...tree.leaves()];
      const text = linesOf(entries);
      expect(leaves.map((leaf) => leaf.toPage(OCCUPANT_LINES).bytes).join('') === text).toBe(true);
      expect(linesOf([...tree.chunks()].flat()) === text).toBe(true);
      expect([tree.count, tree.weight]).toEqual([entries.length, Buffer.byteLength(text)]);
      const ends = (leaf) => [leaf.toArray()[0].key, leaf.toArray().at(-1).key];
      expect(leaves.map((leaf) => [leaf.firstKey, leaf.lastKey])).toEqual(leaves.map(ends));
      const lines = new Map(entries.map(({ id, line }) => [id, line]));
      expect(IDS.filter((id) => tree.get(sortKey(id))?.line !== lines.get(id))).toEqual([]);
      const later = entries.filter(({ id }) => byCodePoint(id, after) > 0).map(({ id }) => id);
      const next = tree.chunkAfter(sortKey(after))?.map(({ id }) => id) ?? [];
      expect(tree.countAfter(sortKey(after))).toBe(later.length);
      expect(next).toEqual(later.slice(0, Math.max(1, next.length)));
    }
  });
  fc.assert(property, { seed: 1, numRuns: cases(60) });
});

test('a bookmark gives the items after its last one, whatever is written between its steps', () => {
  const edits = fc.array(fc.tuple(fc.nat(99), fc.nat(12), fc.boolean()), { maxLength: 2 });
  const property = fc.property(
    fc.constantFrom(2, 3),
    fc.array(edits, { minLength: 40, maxLength: 60 }),
    (size, steps) => {
      const draft = filled(100, '', size);
      const bookmark = new Bookmark();
      let last = '';
      for (const edits of steps) {
        const tree = draft.publish();
        const later = [...tree.leaves()].flatMap((leaf) => leaf.toArray()).filter(({ key }) => key > last);
        const given = tree.leafAfter(bookmark)?.toArray() ?? [];
        expect(linesOf(given)).toBe(linesOf(later.slice(0, Math.max(1, given.length))));
        last = given.at(-1)?.key ?? last;
        for (const [from, length, enters] of edits) {
          for (let number = from; number <= from + length; number++) {
            if (enters) draft.set(entryOf(numbered(number), 'again'));
            else draft.delete(numbered(number));
          }
        }
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: cases(50) });
});

test('lines are found by their decoded id, however it was escaped', () => {
  const written = ['\\u0061', 'b', '\\u00e9', '\\ud83d\\ude00'];
  const draft = new Draft(occupantTree(2));
  for (const id of written) draft.set(Entry.fromLine(entryOf('?').line.replace('?', id)));
  const ids = ['a', 'b', 'é', '😀'];
  expect(draft.publish().root.page).toBeDefined();
  expect(ids.map((id) => draft.get(sortKey(id))?.id)).toEqual(ids);
});

test('a write replaces one leaf, and shares its page', () => {
  const draft = filled(3000);
  const before = [...draft.publish().leaves()];
  draft.set(entryOf(numbered(1000), 'changed'));
  const after = [...draft.publish().leaves()];
  expect(after.filter((leaf) => !before.includes(leaf))).toHaveLength(1);
  expect(after.every((leaf, index) => leaf.page === before[index].page)).toBe(true);
});

test('a small room has no page, and nor has one that has become small', () => {
  expect(filled(20).publish().root.page).toBeUndefined();
  const draft = filled(3000);
  for (let number = 3; number < 3000; number++) draft.delete(numbered(number));
  expect(draft.publish().root).toBeInstanceOf(Leaf);
  expect(draft.publish().root.page).toBeUndefined();
});

test('a room that shrinks lets go of the bytes, and a page keeps no memory but its own', () => {
  const draft = filled(8000);
  for (let number = 0; number < 8000; number++) if (number % 20) draft.delete(numbered(number));
  expect(heldBytes(draft.publish())).toBeLessThan(1.5 * draft.weight);
  const small = filled(30).publish();
  expect(heldBytes(small)).toBeLessThan(1.1 * small.weight);
});

test('large occupants make short leaves, whether they arrive large or become so', () => {
  const draft = filled(300);
  for (let step = 0; step < 600; step++) draft.set(entryOf(numbered((step * 7) % 600), 'x'.repeat(20_000)));
  const tree = draft.publish();
  expect(Math.max(...[...tree.leaves()].map(({ weight }) => weight))).toBeLessThan(2 * PAGE_BYTES);
  expect(heldBytes(tree)).toBeLessThan(1.1 * tree.weight);
});
