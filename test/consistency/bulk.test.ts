import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineSorter } from '../../src/consistency/pages/line-sorter.js';
import { diff, pairs } from '../../src/consistency/tree/diff.js';
import { Draft } from '../../src/consistency/tree/draft.js';
import { Entry } from '../../src/model/entry.js';
import { inIdOrder, OccupantLoader } from '../../src/model/occupant-loader.js';
import { OCCUPANT_LINES, occupantTree } from '../../src/model/occupant-tree.js';
import { cases } from '../support/cases.js';
import { byCodePoint, entryOf, finished, IDS, linesOf, numbered } from './occupants.js';

const sortedLines = (sorter) =>
  Array.from({ length: sorter.count }, (_, index) => [
    sorter.key(index),
    sorter.buffer(index).toString('utf8', sorter.start(index), sorter.end(index)),
    sorter.tag(index),
  ]);

test('lines sort by the code points of their keys, and equal keys keep their order', () => {
  const key = fc.array(fc.constantFrom(...IDS.slice(0, 3), ...IDS.slice(-15)), { maxLength: 3 });
  const property = fc.property(fc.array(key, { size: 'xlarge', maxLength: 600 }), (keys) => {
    const rows = keys.map((parts, tag) => [parts.join(''), tag % 97 ? `é${tag}` : '語'.repeat(100_000), tag]);
    const sorter = new LineSorter();
    for (const [key, line, tag] of rows) sorter.add(key, line, tag);
    finished(sorter.sort());
    rows.sort((a, b) => byCodePoint(a[0], b[0]));
    expect(sortedLines(sorter)).toEqual(rows);
    finished(sorter.distinct(() => true));
    expect(sortedLines(sorter)).toEqual(rows.filter(([key], index) => rows[index + 1]?.[0] !== key));
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

test('a long sort is done in many steps', () => {
  const sorter = new LineSorter();
  for (let step = 0; step < 40_000; step++) sorter.add(numbered((step * 7919) % 40_000), '');
  expect([...sorter.sort()].length).toBeGreaterThan(20);
  expect(sortedLines(sorter).every(([key], index) => key === numbered(index))).toBe(true);
});

test('clearing a large sorter frees its memory without a collection', () => {
  const sorter = new LineSorter();
  for (let number = 0; number < 60; number++) sorter.add(numbered(number), 'x'.repeat(100_000));
  const last = sorter.buffer(59);
  sorter.clear();
  expect([sorter.count, last.buffer.byteLength]).toEqual([0, 0]);
});

test('blocks of lines in any order load as the sorted room, and are stored sorted again', async () => {
  const blocks = fc.array(fc.tuple(fc.nat(IDS.length), fc.nat(60), fc.boolean()), { maxLength: 8 });
  const property = fc.asyncProperty(fc.constantFrom(2, 4, 26), blocks, async (size, ranges) => {
    const left = new Map(IDS.map((id, index) => [id, entryOf(id, index % 31 ? '' : 'x'.repeat(40_000))]));
    const given = [];
    const stored = ranges.map(([from, length, reversed]) => {
      const entries = IDS.slice(from, from + length).flatMap((id) => left.get(id) ?? []);
      for (const { id } of entries) left.delete(id);
      given.push(...entries);
      return Buffer.from(linesOf(reversed ? entries.reverse() : entries));
    });
    given.sort((a, b) => byCodePoint(a.id, b.id));
    const loader = new OccupantLoader(size);
    for (const lines of stored) loader.add(lines);
    const tree = await loader.finish();
    expect(linesOf([...tree.chunks()].flat()) === linesOf(given)).toBe(true);
    expect(given.filter(({ key, line }) => tree.get(key)?.line !== line)).toEqual([]);
    expect([...inIdOrder(() => stored)].flat().join('') === linesOf(given)).toBe(true);
  });
  await fc.assert(property, { seed: 1, numRuns: cases(60) });
});

test('the difference of two versions is just what a comparison of every id finds', () => {
  const edits = fc.array(fc.tuple(fc.nat(IDS.length), fc.nat(40), fc.constantFrom('', 'new', null)));
  const edited = (tree, edits) => {
    const draft = new Draft(tree);
    for (const [from, length, note] of edits) {
      for (const entry of IDS.slice(from, from + length).map((id) => entryOf(id, note))) {
        if (note === null) draft.delete(entry.key);
        else draft.set(entry);
      }
    }
    return draft.publish();
  };
  const property = fc.property(fc.constantFrom(2, 4), edits, edits, (size, first, second) => {
    const older = edited(occupantTree(size), first);
    const newer = edited(older, second);
    const found = [...diff(older, newer, OCCUPANT_LINES)]
      .flatMap(({ before, after }) => [...pairs(before?.toArray() ?? [], after?.toArray() ?? [])])
      .map((pair) => pair.map((entry) => entry?.line));
    const keys = IDS.map((id) => new Entry(id, '').key);
    const all = keys.map((key) => [older.get(key)?.line, newer.get(key)?.line]);
    expect(found).toEqual(all.filter(([before, after]) => before !== after));
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
