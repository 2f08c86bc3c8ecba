import { Readable } from 'node:stream';
import { AsyncStream, Collectors, Gatherers, Stream } from '../../src/stream/index.js';
import { cut, drain, probe } from './probes.js';

function* generator(elements) {
  yield* elements;
}

async function* asyncGenerator(elements) {
  yield* elements;
}

const asLines = (elements) => Buffer.from(elements.join('\n'));

/** Every kind of source, as a function from integers to a stream of them. */
export const sources = {
  values: (xs) => Stream.of(...xs),
  array: (xs) => Stream.from(xs),
  'typed array': (xs) => Stream.from(Int32Array.from(xs)),
  generator: (xs) => Stream.from(generator(xs)),
  range: (xs) => Stream.range(0, xs.length).map((i) => xs[i]),
  iterate: (xs) =>
    Stream.iterate(0, (i) => i + 1)
      .limit(xs.length)
      .map((i) => xs[i]),
  builder: (xs) => xs.reduce((builder, x) => builder.add(x), Stream.builder()).build(),
  concat: (xs) => Stream.concat(Stream.from(xs.slice(0, 3)), [], generator(xs.slice(3))),
  chunks: (xs) => Stream.fromChunks(probe(cut(xs, [3, 0, 1500, 1]))),
  NDJSON: (xs) => Stream.ndjson(cut(asLines(xs), [700])),
  parallel: (xs) => Stream.from(xs).parallel(3),
  'parallel, of unknown size': (xs) => Stream.from(generator(xs)).parallel(3),
  'async array': (xs) => AsyncStream.from(xs),
  'async generator': (xs) => Stream.from(asyncGenerator(xs)),
  'async chunks': (xs) => AsyncStream.fromChunks(probe(cut(xs, [0, 500, 2]), { later: true })),
  'async concat': (xs) => Stream.concat(xs.slice(0, 3), asyncGenerator(xs.slice(3, 5)), xs.slice(5)),
  'async NDJSON': (xs) => Stream.ndjson(asyncGenerator(cut(asLines(xs), [700]))),
  'async, overlapping': (xs) =>
    AsyncStream.from(xs)
      .parallel(4)
      .map(async (x) => x),
  zip: (xs) => Stream.zip(xs, generator(xs)).map(([x]) => x),
  merge: (xs) => AsyncStream.merge([], asyncGenerator(xs)),
  mapConcurrent: (xs) => AsyncStream.from(xs).gather(Gatherers.mapConcurrent(3, async (x) => x)),
  'Node stream': (xs) => Stream.from(Readable.from(xs)),
  'web stream': (xs) => Stream.from(ReadableStream.from(xs)),
};

const odd = (x) => x % 2 !== 0;
const small = (x) => x < 900;
const byLastDigit = (a, b) => Math.abs(a % 10) - Math.abs(b % 10);
const prefix = (xs) => (xs.every(small) ? xs.length : xs.findIndex((x) => !small(x)));

/** Each stage beside its meaning for arrays. `f` may wrap a callback, to make it asynchronous. */
export const operators = {
  nothing: [(s) => s, (xs) => xs],
  filter: [(s, f) => s.filter(f(odd)), (xs) => xs.filter(odd)],
  map: [(s, f) => s.map(f((x) => x + 7)), (xs) => xs.map((x) => x + 7)],
  'flatMap to arrays': [
    (s, f) => s.flatMap(f((x) => (odd(x) ? [x, 1] : null))),
    (xs) => xs.flatMap((x) => (odd(x) ? [x, 1] : [])),
  ],
  'flatMap to streams': [
    (s, f) => s.flatMap(f((x) => (x % 50 ? [x] : Stream.of(x, 2, 3).limit(2)))),
    (xs) => xs.flatMap((x) => (x % 50 ? [x] : [x, 2])),
  ],
  distinct: [(s) => s.distinct(), (xs) => [...new Set(xs)]],
  'distinct by key': [
    (s, f) => s.distinct(f((x) => x % 7)),
    (xs) => [...new Set(xs.map((x) => x % 7))].map((key) => xs.find((x) => x % 7 === key)),
  ],
  sorted: [(s) => s.sorted(), (xs) => xs.toSorted((a, b) => a - b)],
  'sorted with ties': [(s) => s.sorted(byLastDigit), (xs) => xs.toSorted(byLastDigit)],
  'top-k': [(s) => s.sorted(byLastDigit).skip(2).limit(150), (xs) => xs.toSorted(byLastDigit).slice(2, 152)],
  peek: [(s, f) => s.peek(f(() => false)), (xs) => xs],
  skip: [(s) => s.skip(4), (xs) => xs.slice(4)],
  limit: [(s) => s.limit(5), (xs) => xs.slice(0, 5)],
  takeWhile: [(s, f) => s.takeWhile(f(small)), (xs) => xs.slice(0, prefix(xs))],
  dropWhile: [(s, f) => s.dropWhile(f(small)), (xs) => xs.slice(prefix(xs))],
  mapMulti: [
    (s, f) => s.mapMulti((x, push) => f((y) => odd(y) && push(y) && push(1))(x)),
    (xs) => xs.flatMap((x) => (odd(x) ? [x, 1] : [])),
  ],
  indexed: [(s) => s.indexed().map(([i, x]) => i + x), (xs) => xs.map((x, i) => i + x)],
  windows: [
    (s) => s.gather(Gatherers.windowFixed(5)).map((window) => window.at(-1)),
    (xs) => xs.filter((_x, i) => i % 5 === 4 || i === xs.length - 1),
  ],
  'a gatherer that stops': [
    (s, f) =>
      s.gather({
        integrator: (_state, x, downstream) => f((y) => small(y) && downstream.push(y))(x),
        finisher: (_state, downstream) => f(downstream.push)(7),
      }),
    (xs) => [...xs.slice(0, prefix(xs)), 7],
  ],
  through: [(s) => s.through((rest) => rest.skip(1)), (xs) => xs.slice(1)],
};

const visited = (method) => async (s) => {
  const seen = [];
  await s[method]((x) => seen.push(x));
  return seen;
};
const same = (xs) => xs;
const add = (a, b) => a + b;
const orNothing = (model) => (xs) => (xs.length > 0 ? model(xs) : undefined);

/** Each terminal beside its meaning for arrays. */
export const terminals = {
  toList: [(s) => s.toList(), same],
  toArray: [(s) => s.toArray(), same],
  'toArray by generator': [(s) => s.toArray((n) => new Int32Array(n)), (xs) => Int32Array.from(xs)],
  toSet: [async (s) => [...(await s.toSet())], (xs) => [...new Set(xs)]],
  into: [(s) => s.into([-1]), (xs) => [-1, ...xs]],
  toLazyList: [(s) => drain(s.toLazyList()), same],
  collect: [(s) => s.collect(Collectors.toCollection(() => [])), same],
  'collect in three parts': [
    (s) =>
      s.collect(
        () => [],
        (list, x) => list.push(x),
        (left, right) => left.push(...right),
      ),
    same,
  ],
  joining: [(s) => s.joining(',', '<', '>'), (xs) => `<${xs}>`],
  groupingBy: [async (s) => (await s.groupingBy(odd)).get(true) ?? [], (xs) => xs.filter(odd)],
  reduce: [(s) => s.reduce(add), orNothing((xs) => xs.reduce(add))],
  'reduce with a combiner': [(s) => s.reduce('', add, add), (xs) => xs.join('')],
  count: [(s) => s.count(), (xs) => xs.length],
  min: [(s) => s.min(), orNothing((xs) => Math.min(...xs))],
  max: [(s) => s.max(), orNothing((xs) => Math.max(...xs))],
  sum: [(s) => s.sum(), (xs) => xs.reduce(add, 0)],
  average: [(s) => s.average(), orNothing((xs) => xs.reduce(add) / xs.length)],
  toMap: [(s) => s.toMap(odd, same, (_left, right) => right), (xs) => new Map(xs.map((x) => [odd(x), x]))],
  toCollection: [(s) => s.toCollection(() => []), same],
  findFirst: [(s) => s.findFirst(), (xs) => xs[0]],
  anyMatch: [(s) => s.anyMatch(odd), (xs) => xs.some(odd)],
  allMatch: [(s) => s.allMatch(small), (xs) => xs.every(small)],
  noneMatch: [(s) => s.noneMatch(odd), (xs) => !xs.some(odd)],
  forEach: [visited('forEach'), same],
  forEachOrdered: [visited('forEachOrdered'), same],
  iteration: [(s) => (s instanceof Stream ? [...s] : drain(s)), same],
  chunks: [async (s) => (await drain(s.chunks())).flat(), same],
};
