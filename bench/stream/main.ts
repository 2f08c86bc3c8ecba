import { Readable } from 'node:stream';
import { Effect, Stream as EffectStream } from 'effect';
import { AsyncStream, Collectors, Stream } from 'roomstream/stream';
import { groupingAFile } from './file.js';
import { race } from './measure.js';
import { filterMapCollect, numbers, type Person, people, runOtherPipelines } from './pipelines.js';
import { heading, row, type Target } from './table.js';

const MILLION = 1_000_000;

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
    for (let i = 0; i < 100_000; i++) yield input[i] as number;
  }
  const ours = (source: Iterable<number> | AsyncIterable<number>) =>
    AsyncStream.from(source).filter(isEven).map(tripled).toArray();
  const node = (source: Iterable<number> | AsyncIterable<number>) =>
    Readable.from(source).filter(isEven).map(tripled).toArray();
  const effect = <E>(source: EffectStream.Stream<number, E>) =>
    Effect.runPromise(
      source.pipe(EffectStream.filter(isEven), EffectStream.map(tripled), EffectStream.runCollect),
    );

  let what = 'Asynchronous, from an array';
  const slow = await race({ ours: () => ours(input), node: () => node(input) }, 3);
  row(`${what}: Readable helpers / roomstream`, [slow.node, slow.ours], ['at least', 20]);
  const quick = await race(
    { ours: () => ours(input), effect: () => effect(EffectStream.fromIterable(input)) },
    41,
  );
  row(`${what}: Effect / roomstream`, [quick.effect, quick.ours], ['above', 1]);

  what = 'Asynchronous, 100,000 from a generator';
  const generator = await race(
    {
      ours: () => ours(oneByOne()),
      node: () => node(oneByOne()),
      effect: () => effect(EffectStream.fromAsyncIterable(oneByOne(), String)),
    },
    3,
  );
  row(`${what}: Readable helpers / roomstream`, [generator.node, generator.ours]);
  row(`${what}: Effect / roomstream`, [generator.effect, generator.ours], ['above', 1]);
}

async function lists(size: number) {
  const input = numbers(size);
  const grown = () => {
    const list: number[] = [];
    for (let i = 0; i < input.length; i++) list.push(input[i] as number);
    return list;
  };
  const sized = () => Stream.from(input).collect(Collectors.toList());
  const unsized = () => {
    const chunks = Stream.from(input).chunks();
    return Stream.fromChunks<number>({ next: () => chunks.next().value }).collect(Collectors.toList());
  };
  const ms = await race({ grown, sized, unsized }, 41, MILLION / size);
  const what = `List of ${size.toLocaleString('en')}`;
  const target: Target | undefined = size === MILLION ? ['at least', 1.6] : undefined;
  row(`${what}: grown by a push loop / exact size`, [ms.grown, ms.sized], target);
  row(`${what}: unknown size / exact size`, [ms.unsized, ms.sized]);
}

const parts = {
  async pipelines() {
    await overNumbers();
    await overObjects();
  },
  async lists() {
    await lists(MILLION);
    await lists(10_000);
  },
  async: asynchronous,
  file: () => groupingAFile(Number(megabytes)),
};

const [only, megabytes = 1000] = process.argv.slice(2);
if ((only !== undefined && !Object.hasOwn(parts, only)) || !(Number(megabytes) > 0)) {
  console.error(`Usage: npm run bench:stream [${Object.keys(parts).join(' | ')} [MEGABYTES]]`);
  process.exit(2);
}
if (only !== 'file') await runOtherPipelines();
heading();
for (const [name, run] of Object.entries(parts)) if (name === (only ?? name)) await run();
