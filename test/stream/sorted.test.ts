import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Stream } from '../../src/stream/index.js';
import { cut, probe, upTo } from './probes.js';

test('is stable across runs, with or without a limit', () => {
  const property = fc.property(
    fc.nat(9000),
    fc.constantFrom(1, 3, 100, 100_000),
    fc.constantFrom(1, -1),
    fc.oneof(fc.nat(20), fc.nat(5000), fc.constant(Infinity)),
    fc.array(fc.nat(3000), { maxLength: 4 }),
    (size, keys, direction, limit, lengths) => {
      const compare = (a, b) => direction * ((a % keys) - (b % keys));
      const stream = Stream.fromChunks(probe(cut(upTo(size), lengths)));
      deepStrictEqual(
        stream.sorted(compare).limit(limit).toArray(),
        upTo(size).sort(compare).slice(0, limit),
      );
    },
  );
  fc.assert(property, { seed: 3, numRuns: 200 });
});

test.each([
  (s) => s.limit(10).toList(),
  (s) => s.map(String).skip(5).limit(5).toList(),
  (s) => s.findFirst(),
])('compares each element about once before %s', (tail) => {
  let comparisons = 0;
  const stream = Stream.range(0, 200_000).map((i) => (i * 7919) % 200_003);
  tail(stream.sorted((a, b) => ++comparisons && a - b));
  expect(comparisons).toBeLessThan(250_000);
});

test('a filter between the sort and the limit sees every element', () => {
  const descending = Stream.range(0, 5000).sorted((a, b) => b - a);
  expect(descending.filter((x) => x < 3).findFirst()).toBe(2);
});

test('natural order', () => {
  const sorted = (...elements) => Stream.from(elements).sorted().toList();
  expect(sorted(10, Number.NaN, 9, -Infinity, 9n)).toEqual([-Infinity, 9, 9n, 10, Number.NaN]);
  expect(sorted('b', '9', 'B', '10')).toEqual(['10', '9', 'B', 'b']);
  expect(sorted(true, false)).toEqual([false, true]);
  expect(sorted(new Date(5), new Date(1))).toEqual([new Date(1), new Date(5)]);
  expect(() => sorted(1, '1')).toThrow(/no natural order/);
  expect(() => sorted(1, undefined)).toThrow(/no natural order/);
});
