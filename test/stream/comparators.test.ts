import { expect, test } from 'vitest';
import { Comparators, Stream } from '../../src/stream/index.js';

const { comparing, naturalOrder, nullsFirst, nullsLast, reversed, reverseOrder, thenComparing } = Comparators;
const length = (text) => text.length;
const byLength = (a, b) => a.length - b.length;

test.each([
  [naturalOrder(), 'a ba bb c'],
  [reverseOrder(), 'c bb ba a'],
  [comparing(length), 'c a bb ba'],
  [comparing(length, reverseOrder()), 'bb ba c a'],
  [comparing(length).thenComparing(String), 'a c ba bb'],
  [comparing(length).thenComparing(naturalOrder()).reversed(), 'bb ba c a'],
  [comparing((text) => text[0]).thenComparing(length, reverseOrder()), 'a bb ba c'],
  [thenComparing(reversed(byLength), (a, b) => a.localeCompare(b)), 'ba bb a c'],
])('orders (%#)', (compare, expected) => {
  expect(Stream.of('bb', 'c', 'ba', 'a').sorted(compare).joining(' ')).toBe(expected);
});

test('null and undefined tie, first or last', () => {
  const sorted = (compare) => Stream.of(2, undefined, 1, null).sorted(compare).toList();
  expect(sorted(nullsFirst())).toEqual([undefined, null, 1, 2]);
  expect(sorted(nullsLast(reverseOrder()))).toEqual([2, 1, undefined, null]);
});

test('names what is wrong', () => {
  expect(() => comparing('name')).toThrow('comparing needs a function, not "name"');
  expect(() => comparing(async () => 1)(1, 2)).toThrow('A key function gave a promise');
});
