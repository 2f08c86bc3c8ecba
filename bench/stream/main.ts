import { availableParallelism, cpus } from 'node:os';
import { Readable } from 'node:stream';
import { AsyncStream, Collectors, Stream } from 'roomstream/stream';
import { race } from './measure.js';
import { filterMapCollect, numbers, type Person, people, runOtherPipelines } from './pipelines.js';

const MILLION = 1_000_000;

type Target = ['at most' | 'at least' | 'above', number];

function row(what: string, times: [number, number], target?: Target) {
  const ratio = times[0] / times[1];
  const [bound, limit = 0] = target ?? [];
  const met = bound && { 'at most': ratio <= limit, 'at least': ratio >= limit, above: ratio > limit }[bound];
  const [a, b] = times.map((ms) => Number(ms.toPrecision(3)));
  const verdict = target ? (met ? 'met' : 'missed') : '';
  console.log(
    `| ${what} | ${target?.join(' ') ?? 'none'} | ${ratio.toFixed(2)} (${a} / ${b} ms) | ${verdict} |`,
  );
}

async function againstPeers(
  what: string,
  loop: () => unknown,
  libraries: ReturnType<typeof filterMapCollect>,
) {
  const { roomstream, byHand, ...peers } = await race({ byHand: loop, ...libraries }, 41);
  row(`${what}: roomstream / hand loop`, [roomstream, byHand], ['at most', 1.5]);
  for (const [peer, ms] of Object.entries(peers))
    row(`${what}: ${peer} / roomstream`, [ms, roomstream], ['above', 1]);
}

const isEven = (n: number) => n % 2 === 0;
const tripled = (n: number) => n * 3;

function overNumbers() {
  const input = numbers(MILLION);
  const loop = () => {
    const out: number[] = [];
    for (let i = 0; i < input.length; i++) {
      const n = input[i] as number;
      if (n % 2 === 0) out.push(n * 3);
    }
    return out;
  };
  return againstPeers('Integers', loop, filterMapCollect(input, isEven, tripled));
}

function overObjects() {
  const input = people(MILLION);
  const loop = () => {
    const out: string[] = [];
    for (let i = 0; i < input.length; i++) {
      const person = input[i] as Person;
      if (person.score >= 500) out.push(person.id);
    }
    return out;
  };
  const libraries = filterMapCollect(
    input,
    (person) => person.score >= 500,
    (person) => person.id,
  );
  return againstPeers('Objects', loop, libraries);
}

async function asynchronous() {
  const input = numbers(MILLION);
  async function* oneByOne() {
    for (const n of input) yield n;
  }
  const contenders = (source: () => Iterable<number> | AsyncIterable<number>) => ({
    ours: () => AsyncStream.from(source()).filter(isEven).map(tripled).toArray(),
    node: () => Readable.from(source()).filter(isEven).map(tripled).toArray(),
  });
  const array = await race(
    contenders(() => input),
    5,
  );
  row(
    'Asynchronous, from an array: Readable helpers / roomstream',
    [array.node, array.ours],
    ['at least', 20],
  );
  const generator = await race(contenders(oneByOne), 3);
  row('Asynchronous, from an async generator: Readable helpers / roomstream', [
    generator.node,
    generator.ours,
  ]);
}

async function presizing(size: number) {
  const input = numbers(size);
  const grown = () => {
    const list: number[] = [];
    for (let i = 0; i < input.length; i++) list.push(input[i] as number);
    return list;
  };
  const presized = () => Stream.from(input).collect(Collectors.toList());
  const unsized = () => {
    const chunks = Stream.from(input).chunks();
    return Stream.fromChunks<number>({ next: () => chunks.next().value }).collect(Collectors.toList());
  };
  const ms = await race({ grown, presized, unsized }, 41, MILLION / size);
  const what = `List of ${size.toLocaleString('en')}`;
  const target: Target | undefined = size === MILLION ? ['at least', 1.6] : undefined;
  row(`${what}: grown by a push loop / presized`, [ms.grown, ms.presized], target);
  row(`${what}: stream of unknown size / presized`, [ms.unsized, ms.presized]);
}

await runOtherPipelines();
console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}\n`);
console.log('| Ratio of median times | Target | Measured | Verdict |\n|---|---|---|---|');
await overNumbers();
await overObjects();
await presizing(MILLION);
await presizing(10_000);
await asynchronous();
