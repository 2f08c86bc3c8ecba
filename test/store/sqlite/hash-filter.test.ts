import { expect, test } from 'vitest';
import { idHashAt } from '../../../src/model/occupant-tree.js';
import { HashFilter } from '../../../src/store/sqlite/file/hash-filter.js';

const hashesOf = (from: number, count: number) =>
  Array.from({ length: count }, (_, n) => idHashAt(Buffer.from(`{"id":"user-${from + n}"}`), 0));

test.each([0, 1, 2, 255, 256, 20_000])('a filter of %i hashes holds them all, and few others', (count) => {
  const added = hashesOf(0, count);
  const filter = HashFilter.of(added);
  expect(added.filter((hash) => filter.mayHave(hash))).toEqual(added);
  const others = hashesOf(count, 10_000).filter((hash) => filter.mayHave(hash));
  expect(others.length).toBeLessThan(400);
});
