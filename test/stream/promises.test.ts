import { describe, expect, test } from 'vitest';
import { Collectors as C, Stream } from '../../src/stream/index.js';
import { failureOf, forms } from './probes.js';

// It rejects, so that a refusal which left it unhandled would fail the run.
const late = () => Promise.reject(new Error('late'));
const add = (a, b) => a + b;
const keep = (left) => left;

describe.each(forms)('%s', (_name, Form) => {
  test.each([
    [(s) => s.reduce(late), 'A reducer'],
    [(s) => s.reduce(0, late), 'A reducer'],
    [(s) => s.parallel(2).reduce(0, add, late), 'A reducer'],
    [(s) => s.collect(C.reducing(0, late, add)), 'A reducer'],
    [(s) => s.collect(C.toMap(Boolean, String, late)), 'A reducer'],
    [(s) => s.collect(C.toMap(late, String)), 'A key function'],
    [(s) => s.collect(C.partitioningBy(late)), 'A predicate'],
    [(s) => s.collect(C.filtering(late, C.toList())), 'A predicate'],
    [(s) => s.groupingBy(late), 'A classifier'],
    [(s) => s.sorted(late).toList(), 'A comparator'],
    [(s) => s.min(late), 'A comparator'],
    [(s) => s.max(late), 'A comparator'],
    [(s) => s.collect(late, add, add), 'A supplier'],
    [(s) => s.collect(Array, late, add), 'An accumulator'],
    [(s) => s.parallel(2).collect(Array, add, late), 'A combiner'],
    [(s) => s.groupingBy(Boolean, C.of(late, add, keep)), 'A supplier'],
    [(s) => s.groupingBy(Boolean, C.mapping(String, C.of(Array, late, keep))), 'An accumulator'],
    [(s) => s.collect(C.teeing(C.of(Array, late, keep), C.toList(), add)), 'An accumulator'],
    [(s) => s.collect(C.mapping(late, C.joining())), 'The stage before joining'],
  ])('refuses a promise in %s', async (run, callback) => {
    const failure = await failureOf(() => run(Form.of(1, 2, 3)));
    expect(failure).toBeInstanceOf(TypeError);
    expect(failure.message).toMatch(`${callback} gave a promise`);
  });

  test('a reduce without a combiner may change type, in a parallel stream too', async () => {
    const rows = Form.of({ n: 1 }, { n: 2 }, { n: 3 }).parallel(2);
    expect(await rows.reduce(0, (sum, row) => sum + row.n)).toBe(6);
  });
});

test('a promise that is itself the value is kept', async () => {
  const chained = Stream.of(1, 2).reduce(Promise.resolve(0), (sum, x) => sum.then((n) => n + x));
  expect(await chained).toBe(3);
  const byKey = Stream.of(1).collect(C.toMap(String, async (x) => x));
  expect(byKey.get('1')).toBeInstanceOf(Promise);
});
