import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { AsyncStream, Collectors, Stream } from '../../src/stream/index.js';
import { drain, failureOf, forms, upTo } from './probes.js';
import { operators } from './tables.js';

const boom = new Error('boom');
const failAtTwo = (x) => {
  if (x === 2) throw boom;
};

function* reusingOneRow() {
  const row = { n: 0 };
  for (row.n of [0, 1, 2]) yield row;
}

describe.each(forms)('%s', (_name, Form) => {
  describe.each([
    ['generate', (take) => Form.generate(take)],
    ['iterate', (take) => Form.iterate(take(), take)],
    ['an iterator', (take) => Form.from({ [Symbol.iterator]: () => ({ next: () => ({ value: take() }) }) })],
    ['a part of a concat', (take) => Form.concat([], Stream.generate(take))],
    ['an inner stream', (take) => Form.of(1).flatMap(() => Stream.generate(take))],
  ])('%s', (_source, over) => {
    test.each([
      (s) => s.forEach(failAtTwo),
      (s) => s.map(failAtTwo).toList(),
      (s) => s.flatMap((x) => [x]).forEach(failAtTwo),
      (s) => s.skip(1).collect(Collectors.groupingBy(failAtTwo)),
      (s) => drain(s.peek(failAtTwo).chunks()),
    ])('loses nothing beyond a failure: %s', async (run) => {
      const queue = upTo(2000);
      expect(await failureOf(() => run(over(() => queue.shift())))).toBe(boom);
      expect(queue[0]).toBe(3);
    });
  });

  test.each([
    (s) => s,
    (s) => s.filter(Boolean).limit(9),
    (s) => s.flatMap((row) => [row]),
    (s) => s.mapMulti((row, push) => push(row)),
    (s) => Stream.zip(s, upTo(9)).map(([row]) => row),
    operators.peek[0],
  ])('a generator may reuse one row: %s', async (stage) => {
    const rows = stage(Form.from(reusingOneRow()), (callback) => callback);
    expect(await rows.map((row) => row.n).toList()).toEqual([0, 1, 2]);
  });

  test.each([[upTo(2000)], [new Set(upTo(2000))]])('a collection is read by chunks (%#)', async (input) => {
    expect(await drain(Form.from(input).chunks())).toHaveLength(2);
  });
});

test('a stage that has waited once still does not read ahead', async () => {
  const queue = upTo(2000);
  const stream = AsyncStream.generate(() => queue.shift()).map((x) => (x === 0 ? Promise.resolve(x) : x));
  await failureOf(() => stream.forEach(failAtTwo));
  expect(queue[0]).toBe(3);
});

test('of a Node stream, no more is taken than it has buffered', async () => {
  const source = upTo(2000).values();
  await failureOf(() => Stream.from(Readable.from(source)).forEach(failAtTwo));
  expect(source.next().value).toBeLessThan(10);
});

test.each([
  (s, work) => s.forEach(work),
  (s, work) => s.filter(work).count(),
  (s, work) => s.flatMap(work).toList(),
  (s, work) => s.groupingBy(work),
  (s, work) => s.mapMulti(work).toList(),
  (s, work) => s.parallel(4).reduce(0, work, work),
  (s, work) => s.parallel(4).forEach(async () => work()),
  (s, work) => drain(s.map(work).chunks()),
  (s, work) => s.flatMap(() => Stream.range(0, 2000).map(work)).count(),
  (s, work) => s.flatMap(() => Stream.ndjson('1\n'.repeat(99), { parse: work })).count(),
  (s, work) => {
    const slowToClose = AsyncStream.empty().onClose(async () => {});
    return s.flatMap(() => Stream.concat(slowToClose, Stream.range(0, 2000).map(work))).count();
  },
])('no call follows an abort in the third: %s', async (run) => {
  const controller = new AbortController();
  let calls = 0;
  const work = () => void (++calls === 3 && controller.abort(boom));
  const stream = AsyncStream.from(upTo(2000)).withSignal(controller.signal);
  expect(await failureOf(() => run(stream, work))).toBe(boom);
  expect(calls).toBe(3);
});
