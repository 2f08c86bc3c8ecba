import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AsyncStream, Stream, StreamStateError } from '../../src/stream/index.js';
import { cases } from '../support/cases.js';
import { cut, failureOf, forms, probe, upTo } from './probes.js';
import { operators, sources, terminals } from './tables.js';

const plain = (callback) => callback;
const scattered = (count) => upTo(count).map((i) => (i * 337) % 1000);

describe.each(Object.entries(operators))('%s', (_name, [operator, meaning]) => {
  test.each(Object.keys(sources))('from %s, to every terminal', async (source) => {
    for (const [terminal, [run, model]] of Object.entries(terminals)) {
      // Longer than a chunk only where the terminal is the one that differs in how it asks.
      const long = ['toList', 'iteration'].includes(terminal) ? [1100] : [];
      for (const elements of [0, 12, ...long].map(scattered)) {
        let closes = 0;
        const stream = operator(sources[source](elements), plain).onClose(() => closes++);
        const { size, exact } = stream.traits;
        const expected = meaning(elements);
        deepStrictEqual({ terminal, result: await run(stream) }, { terminal, result: model(expected) });
        deepStrictEqual({ terminal, closes }, { terminal, closes: 1 });
        if (exact ? size !== expected.length : size < expected.length) expect.fail(`Wrong size ${size}`);
      }
    }
  });
});

test('any pipeline gives the same result for any chunking, form, waiting and parallelism', async () => {
  const sometimesLate = (callback) => (x) => (x % 3 ? Promise.resolve(x).then(callback) : callback(x));
  const property = fc.asyncProperty(
    fc.array(fc.nat(1000), { maxLength: 60, size: 'max' }),
    fc.array(fc.nat(9), { maxLength: 5 }),
    fc.array(fc.constantFrom(...Object.keys(operators)), { maxLength: 5 }),
    fc.constantFrom(...Object.keys(terminals)),
    fc.integer({ min: 1, max: 5 }),
    async (elements, lengths, names, terminal, parts) => {
      const [run, model] = terminals[terminal];
      const expected = model(names.reduce((xs, name) => operators[name][1](xs), elements));
      for (const [Form, later, wrap] of [
        [Stream, false, plain],
        [AsyncStream, false, plain],
        [AsyncStream, true, plain],
        [AsyncStream, true, sometimesLate],
      ]) {
        const source = probe(cut(elements, lengths), { later });
        const start = Form.fromChunks(source).parallel(parts);
        deepStrictEqual(await run(names.reduce((s, name) => operators[name][0](s, wrap), start)), expected);
        expect(source.closes).toBe(1);
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: cases(2000) });
});

describe.each(forms)('%s', (_name, Form) => {
  test('cannot be used twice', async () => {
    for (const [run] of Object.values(terminals)) {
      const ended = Form.of(1);
      await run(ended);
      expect(await failureOf(() => run(ended))).toBeInstanceOf(StreamStateError);
      const extended = Form.of(1);
      const extension = extended.skip(0);
      expect((await failureOf(() => run(extended))).message).toMatch(/only once/);
      expect(await extension.toList()).toEqual([1]);
    }
  });

  test('keeps null, undefined and other falsy elements', async () => {
    const elements = [undefined, null, 0, '', false, Number.NaN];
    const stream = Form.from(elements)
      .flatMap((x) => [x])
      .distinct()
      .sorted(() => 0)
      .filter(() => 'yes');
    expect(await stream.toList()).toStrictEqual(elements);
    expect(await Form.of(undefined).anyMatch(() => true)).toBe(true);
  });

  test.each([
    [(s) => s.map(), 'map needs a function, not undefined'],
    [(s) => s.filter('x'), 'filter needs a function, not "x"'],
    [(s) => s.limit(-1), 'limit needs a whole number of 0 or more, not -1'],
    [(s) => s.skip(1.5), 'skip needs a whole number of 0 or more, not 1.5'],
    [(s) => s.parallel(0), 'parallel needs a whole number of 1 or more, not 0'],
    [(s) => s.collect({}), 'collect needs a collector, but {} has no supplier'],
    [(s) => s.collect(() => {}), 'collect needs a collector, but a function has no supplier'],
    [(s) => s.reduce(0), 'reduce needs a function, not 0'],
    [(s) => s.toArray(3), 'toArray needs an array or a generator of one, not 3'],
    [(s) => s.flatMap(Number).toList(), /flatMap needs .*iterable.*, not 1/],
    [(s) => s.map((x) => ({ x })).max(), '{"x":1} and {"x":2} have no natural order'],
    [() => Form.from(null), /from needs .*, not null/],
    [() => Form.fromChunks({ next: () => 'ab' }).toList(), 'must give an array or undefined, not "ab"'],
  ])('names what is wrong: %s', async (misuse, message) => {
    expect((await failureOf(() => misuse(Form.of(1, 2)))).message).toMatch(message);
  });
});

test('a synchronous stream refuses what it would have to wait for', () => {
  const late = async () => false;
  expect(() => Stream.of(1).filter(late).toList()).toThrow(/toAsync/);
  expect(() => Stream.of(1).allMatch(late)).toThrow(/toAsync/);
  expect(() => Stream.of(1).dropWhile(late).toList()).toThrow(/toAsync/);
  expect(() => Stream.fromChunks({ next: late }).toList()).toThrow(/not a promise/);
  expect(() => Stream.of(1).flatMap(AsyncStream.of).toList()).toThrow(/synchronous iterable/);
});

test('traits follow the stages', () => {
  const all = { size: 10, exact: true, ordered: true, distinct: true, sorted: true };
  const after = (tail) => Stream.range(0, 10).through(tail).traits;
  expect(after((s) => s.peek(String))).toEqual(all);
  expect(after((s) => s.filter(Boolean))).toEqual({ ...all, exact: false });
  expect(after((s) => s.skip(3).limit(5))).toEqual({ ...all, size: 5 });
  expect(after((s) => s.map(String))).toEqual({ ...all, distinct: false, sorted: false });
  expect(after((s) => s.map(String).distinct().sorted())).toEqual({ ...all, exact: false });
  const unknown = { size: undefined, exact: false, ordered: true, distinct: false, sorted: false };
  expect(after((s) => s.flatMap(() => []))).toEqual(unknown);
  expect(Stream.generate(Math.random).limit(3).traits).toEqual({ ...unknown, size: 3, ordered: false });
  expect(Stream.from(new Set([1])).traits).toEqual({ ...all, size: 1, sorted: false });
  expect(Stream.concat([1], [2, 3]).traits).toEqual({ ...unknown, size: 3, exact: true });
});
