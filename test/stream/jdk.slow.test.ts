import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  AsyncStream,
  Collectors as C,
  Comparators,
  DuplicateKeyError,
  Gatherers as G,
  Stream,
} from '../../src/stream/index.js';
import { findProgram, lacking } from '../support/programs.js';
import { upTo } from './probes.js';

const java = findProgram('javac') && findProgram('java');
const hasGatherers = java && Number(/\d+/.exec(execFileSync(java, ['--version']).toString())) >= 24;
const { comparing, nullsFirst, nullsLast, reverseOrder, thenComparing } = Comparators;

// Every step has its twin in Driver.java.
const scatter = (x) => (x * 37 + 11) % 101;
const below = (n) => (x) => x < n * 12;
const byRemainder = (n) => (a, b) => (a % (n + 1)) - (b % (n + 1));
const hash = (a, b) => (a * 31 + b) % 9973;
const digest = (window) => window.reduce(hash, 1);

// biome-ignore format: one step a line
const sources = {
  list: (n) => Stream.from(upTo(n).map(scatter)),
  range: (n) => Stream.range(0, n),
  iterate: (n) => Stream.iterate(0, (x) => x < n, (x) => x + 3),
  concat: (n) => Stream.concat(Stream.of(5, 5), sources.list(n)),
};

// biome-ignore format: one step a line
const gatherers = {
  windowFixed: (s, n) => s.gather(G.windowFixed(n + 1)).map(digest),
  windowSliding: (s, n) => s.gather(G.windowSliding(n + 1)).map(digest),
  fold: (s, n) => s.gather(G.fold(() => n, hash)),
  scan: (s, n) => s.gather(G.scan(() => n, hash)),
  andThen: (s, n) => s.gather(G.scan(() => n, hash).andThen(G.windowFixed(2))).map(digest),
  mapConcurrent: (s, n) => AsyncStream.from(s).gather(G.mapConcurrent(n + 1, scatter)),
  ownGatherer: (s, n) => s.gather(G.ofSequential(() => [0], (sum, x, out) => {
    // After a mapMulti, the JDK calls an integrator again although it has answered false.
    if (sum[0] < n * 60) sum[0] += x;
    return sum[0] < n * 60 && out.push(x);
  }, (sum, out) => out.push(sum[0]))),
};

// biome-ignore format: one step a line
const stages = {
  ...(hasGatherers && gatherers),
  sortedTwice: (s, n) => s.sorted(thenComparing(byRemainder(n), (x) => x % 3, reverseOrder()).reversed()),
  nullsFirst: (s, n) => s.sorted(comparing((x) => (x % 4 === 0 ? null : x % (n + 1)), nullsFirst())),
  nullsLast: (s, n) => s.sorted(comparing((x) => (x % 4 === 0 ? null : x), nullsLast(byRemainder(n)).reversed())),
  mapMulti: (s, n) => s.mapMulti((x, push) => upTo(x % 3).map((i) => push(x + i * n))),
  filter: (s, n) => s.filter((x) => x % (n + 2) !== 0),
  map: (s, n) => s.map((x) => scatter(x + n)),
  flatMap: (s, n) => s.flatMap((x) => (x % 5 === 0 ? null : Stream.of(x, n, x + 1).limit(x % 4))),
  distinct: (s) => s.distinct(),
  sorted: (s) => s.sorted(),
  sortedBy: (s, n) => s.sorted(byRemainder(n)),
  skip: (s, n) => s.skip(n),
  limit: (s, n) => s.limit(n),
  limitFar: (s, n) => s.limit(n * 200 + 1),
  takeWhile: (s, n) => s.takeWhile(below(n)),
  dropWhile: (s, n) => s.dropWhile(below(n)),
};

const terminals = {
  toList: (s) => s.toList(),
  toArray: (s) => s.toArray((size) => new Array(size)),
  intoArray: (s, n) => s.toArray(new Array(n).fill(-1)),
  count: (s) => s.count(),
  min: (s, n) => s.min(byRemainder(n)),
  max: (s, n) => s.max(byRemainder(n)),
  findFirst: (s) => s.findFirst(),
  findAny: (s) => s.findAny(),
  sum: (s, n) => s.sum((x) => x - n),
  average: (s, n) => s.average((x) => x - n),
  toMap: (s, n) => s.toMap((x) => x % (n + 1), Number, hash),
  toCollection: (s) => s.toCollection(() => new Set()),
  anyMatch: (s, n) => s.anyMatch(below(n)),
  allMatch: (s, n) => s.allMatch(below(n)),
  noneMatch: (s, n) => s.noneMatch(below(n)),
  reduce: (s) => s.reduce(hash),
  reduceFrom: (s, n) => s.reduce(n, hash),
};

// biome-ignore format: one step a line
const collectors = {
  toList: () => C.toList(),
  toUnmodifiableList: () => C.toUnmodifiableList(),
  toSet: () => C.toSet(),
  toMap: (n) => C.toMap((x) => x % (n * 9 + 1), (x) => x),
  toMapMerging: (n) => C.toMap((x) => x % (n + 1), (x) => x, (a, b) => a - b),
  counting: () => C.counting(),
  summing: (n) => C.summing((x) => x - n),
  averaging: (n) => C.averaging((x) => x - n),
  summarizing: () => C.collectingAndThen(C.summarizing((x) => x / 4), Object.values),
  minBy: (n) => C.minBy(byRemainder(n)),
  maxBy: (n) => C.maxBy(byRemainder(n)),
  joining: () => C.joining('-', '<', '>'),
  reducing: (n) => C.reducing(n, (x) => x + 1, hash),
};

const adapters = {
  mapping: (n, downstream) => C.mapping((x) => scatter(x + n), downstream),
  filtering: (n, downstream) => C.filtering(below(n), downstream),
  flatMapping: (n, downstream) => C.flatMapping((x) => (x % 5 === 0 ? null : [x, n]), downstream),
  groupingBy: (n, downstream) => C.groupingBy((x) => x % (n + 1), downstream),
  partitioningBy: (n, downstream) => C.partitioningBy(below(n), downstream),
  teeing: (_n, downstream) => C.teeing(C.counting(), downstream, Array.of),
};

const step = (table, number = fc.nat(8)) => fc.tuple(fc.constantFrom(...Object.keys(table)), number);

const pipeline = fc.record({
  source: step(sources, fc.oneof({ weight: 19, arbitrary: fc.nat(40) }, fc.nat(4000))),
  middle: fc.array(step(stages), { maxLength: 5 }),
  end: fc.oneof(
    fc.tuple(step(terminals)),
    fc
      .tuple(fc.array(step(adapters), { maxLength: 3 }), step(collectors))
      .map(([outer, inner]) => [['collect', 0], ...outer, inner]),
  ),
});

const spelled = ({ source, middle, end }) =>
  [source, ...middle, ['|'], ...end].map((s) => s.join(':')).join(' ');

function show(value) {
  if (Number.isFinite(value)) return `${Math.round(value * 1e6)}e-6`;
  if (Array.isArray(value)) return `[${value.map(show)}]`;
  return value instanceof Set || value instanceof Map ? `{${[...value].map(show).sort()}}` : String(value);
}

const collectorOf = ([[name, n], ...rest]) =>
  rest.length ? adapters[name](n, collectorOf(rest)) : collectors[name](n);

async function runHere({ source, middle, end: [[terminal, n], ...collector] }, inForm) {
  const counts = { reads: 0, closes: 0 };
  const start = inForm(sources[source[0]](source[1]))
    .peek(() => counts.reads++)
    .onClose(() => counts.closes++);
  const stream = middle.reduce((s, [name, m]) => stages[name](s, m), start);
  try {
    const result =
      terminal === 'collect' ? stream.collect(collectorOf(collector)) : terminals[terminal](stream, n);
    return { result: show(await result), ...counts };
  } catch (error) {
    if (!(error instanceof DuplicateKeyError)) throw error;
    return { result: `duplicate ${error.key}`, ...counts };
  }
}

describe.skipIf(lacking('a JDK', java, 'the comparison of streams with the JDK'))('beside the JDK', () => {
  const pipelines = fc.sample(pipeline, { seed: 7, numRuns: 5000, unbiased: true });
  let answers = [];

  beforeAll(() => {
    const source = readFileSync(new URL('Driver.java', import.meta.url), 'utf8');
    const folder = mkdtempSync(join(tmpdir(), 'jdk-'));
    const driver = join(folder, 'Driver.java');
    writeFileSync(driver, hasGatherers ? source.replace(/^ *\/\/24/gm, '') : source);
    const input = pipelines.map(spelled).join('\n');
    const output = execFileSync(java, ['-XX:TieredStopAtLevel=1', driver], { input, maxBuffer: 2 ** 28 });
    answers = Stream.ndjson(output).toList();
    return () => rmSync(folder, { recursive: true });
  });

  test.each([
    ['Stream', (s) => s],
    ['AsyncStream', (s) => s.toAsync()],
  ])('%s gives the same results, and reads no more of its source', async (_name, inForm) => {
    expect(answers).toHaveLength(pipelines.length);
    const differences = [];
    for (const [i, each] of pipelines.entries()) {
      const [result, reads, closes] = answers[i];
      const here = await runHere(each, inForm);
      // Two stated differences: we sort a range again, and a collector fails only after a chunk is read.
      const excused =
        /^range.* sorted:/.test(spelled(each)) ||
        (result.startsWith('duplicate') && !spelled(each).startsWith('iterate'));
      // How far mapConcurrent reads ahead depends on timing, in the JDK too.
      const readsAgree = here.reads <= reads || excused || spelled(each).includes('mapConcurrent');
      if (here.result === result && here.closes === closes && readsAgree) continue;
      differences.push({ pipeline: spelled(each), here, jdk: { result, reads, closes } });
    }
    expect(differences.slice(0, 15)).toEqual([]);
  });
});
