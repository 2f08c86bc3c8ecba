import type { ServerResponse } from 'node:http';
import { expectTypeOf } from 'vitest';
import {
  AsyncStream,
  type Collector,
  Collectors,
  Comparators,
  type Downstream,
  Gatherers,
  type Statistics,
  Stream,
  unmodifiable,
  writeNdjson,
} from '../../src/stream/index.js';

interface Person {
  name: string;
  team: 'red' | 'blue';
  score: number;
}

declare const people: Stream<Person>;
declare const later: AsyncStream<Person>;
declare const mixed: Stream<string | number | null>;
declare const strings: AsyncIterable<string>;
declare const web: ReadableStream<number>;

// Sources
expectTypeOf(Stream.of(1, 2)).toEqualTypeOf<Stream<number>>();
expectTypeOf(Stream.from(new Map<string, number>())).toEqualTypeOf<Stream<[string, number]>>();
expectTypeOf(Stream.from(strings)).toEqualTypeOf<AsyncStream<string>>();
expectTypeOf(Stream.from(web)).toEqualTypeOf<AsyncStream<number>>();
expectTypeOf(Stream.iterate(1, (n) => n * 2)).toEqualTypeOf<Stream<number>>();
expectTypeOf(Stream.concat(['a'], strings)).toEqualTypeOf<AsyncStream<string>>();
expectTypeOf(Stream.lines('text')).toEqualTypeOf<Stream<string>>();
expectTypeOf(Stream.ndjson(strings)).toEqualTypeOf<AsyncStream<unknown>>();
expectTypeOf(AsyncStream.generate(async () => 1)).toEqualTypeOf<AsyncStream<number>>();
expectTypeOf(people).toExtend<Stream<{ name: string }>>();
expectTypeOf(later).toExtend<AsyncStream<{ name: string }>>();
expectTypeOf(people).not.toExtend<Stream<string>>();

// Stages
expectTypeOf(mixed.filter((x) => typeof x === 'string')).toEqualTypeOf<Stream<string>>();
expectTypeOf(people.map(async (p) => p.score)).toEqualTypeOf<Stream<Promise<number>>>();
expectTypeOf(later.map(async (p) => p.score)).toEqualTypeOf<AsyncStream<number>>();
expectTypeOf(people.flatMap((p) => (p.score ? [p.name] : null))).toEqualTypeOf<Stream<string>>();
expectTypeOf(people.flatMap((p) => Stream.of(p.score))).toEqualTypeOf<Stream<number>>();
expectTypeOf(later.flatMap(() => strings)).toEqualTypeOf<AsyncStream<string>>();
expectTypeOf(later.flatMap(async (p) => [p.score])).toEqualTypeOf<AsyncStream<number>>();
expectTypeOf(later.through((s) => s.count())).toEqualTypeOf<Promise<number>>();
// @ts-expect-error A synchronous stream cannot flatten an asynchronous one.
people.flatMap(() => strings);

// Terminals
expectTypeOf(people.toList()).toEqualTypeOf<readonly Person[]>();
expectTypeOf(later.findFirst()).toEqualTypeOf<Promise<Person | undefined>>();
expectTypeOf(Stream.of(1).reduce(0, (a, b) => a + b)).toEqualTypeOf<number>();
expectTypeOf(Stream.of(1).toArray((n) => new Int32Array(n))).toEqualTypeOf<Int32Array<ArrayBuffer>>();
expectTypeOf(people.toArray((n) => new Array(n))).toExtend<Person[]>();
expectTypeOf(Stream.of('a').toArray(['x'])).toEqualTypeOf<(string | null)[]>();
expectTypeOf(people.into(new Set<Person>())).toEqualTypeOf<Set<Person>>();
expectTypeOf(people.groupingBy((p) => p.team)).toEqualTypeOf<Map<'red' | 'blue', Person[]>>();
// @ts-expect-error People are not numbers.
people.into(new Set<number>());
// @ts-expect-error People are not numbers.
people.toArray((n) => new Int32Array(n));

// The same kind
class Badges extends Set<number> {
  readonly issuer = 'desk';
}
declare const badges: Badges;
declare const scores: Map<string, number>;
expectTypeOf(Stream.from(badges).toCollectionLike(badges)).toEqualTypeOf<Badges>();
expectTypeOf(Stream.from(badges).map(String).toCollectionLike(badges)).toEqualTypeOf<Set<string>>();
expectTypeOf(people.toCollectionLike([1])).toEqualTypeOf<Person[]>();
expectTypeOf(Stream.of(1).toCollectionLike(Int8Array.of())).toEqualTypeOf<Int8Array<ArrayBuffer>>();
expectTypeOf(people.toCollectionLike(Int8Array.of())).toBeNever();
expectTypeOf(Stream.from(scores).toCollectionLike(scores)).toEqualTypeOf<Map<string, number>>();
const swapped = Stream.from(scores).map(([name, score]) => [score, name] as const);
expectTypeOf(swapped.toCollectionLike(scores)).toEqualTypeOf<Map<number, string>>();

// Collectors take their element type from the stream.
const { groupingBy, mapping, toList, toSet, counting, teeing, maxBy, summarizing, toMap } = Collectors;
expectTypeOf(people.collect(toList())).toEqualTypeOf<Person[]>();
expectTypeOf(later.collect(toSet())).toEqualTypeOf<Promise<Set<Person>>>();
expectTypeOf(mixed.collect(Collectors.toUnmodifiableList())).toEqualTypeOf<readonly (string | number)[]>();
expectTypeOf(people.collect(Collectors.toCollection(() => new Set<Person>()))).toEqualTypeOf<Set<Person>>();
expectTypeOf(people.collect(summarizing((p) => p.score))).toEqualTypeOf<Statistics>();
expectTypeOf(people.collect(Collectors.partitioningBy((p) => p.score > 1)).get(true)).toEqualTypeOf<
  Person[]
>();
const byName = people.collect(
  toMap(
    (p) => p.name,
    (p) => p.score,
  ),
);
expectTypeOf(byName).toEqualTypeOf<Map<string, number>>();
const totals = people.collect(
  toMap(
    (p) => p.name,
    (p) => p.score,
    (a, b) => a + b,
  ),
);
expectTypeOf(totals).toEqualTypeOf<Map<string, number>>();
const lists = people.collect(groupingBy((p) => p.name, toList()));
expectTypeOf(lists).toEqualTypeOf<Map<string, Person[]>>();
const names = people.collect(
  groupingBy(
    (p) => p.score,
    mapping((p) => p.name, toSet()),
  ),
);
expectTypeOf(names).toEqualTypeOf<Map<number, Set<string>>>();
const shortcut = people.groupingBy(
  (p) => p.score,
  mapping((p) => p.name, toList()),
);
expectTypeOf(shortcut).toEqualTypeOf<Map<number, string[]>>();
const both = people.collect(
  teeing(
    counting(),
    maxBy((a, b) => a.score - b.score),
    (count, best) => ({ count, best }),
  ),
);
expectTypeOf(both).toEqualTypeOf<{ count: number; best: Person | undefined }>();
const kept = people.collect(Collectors.filtering((p) => p.score > 1, toList()));
expectTypeOf(kept).toEqualTypeOf<Person[]>();
const first = people.collect(Collectors.collectingAndThen(toList(), (list) => list[0]));
expectTypeOf(first).toEqualTypeOf<Person | undefined>();
const letters = people.collect(Collectors.flatMapping((p) => p.name.split(''), toSet()));
expectTypeOf(letters).toEqualTypeOf<Set<string>>();
const nested = people.collect(
  mapping(
    (p) => p.name,
    groupingBy(
      (name) => name.length,
      mapping((name) => [name], maxBy()),
    ),
  ),
);
expectTypeOf(nested).toEqualTypeOf<Map<number, string[] | undefined>>();
declare const ofNumbers: Collector<number, number[], string>;
expectTypeOf(Stream.of(1).collect(ofNumbers)).toEqualTypeOf<string>();
// @ts-expect-error People are not numbers.
people.collect(ofNumbers);
// @ts-expect-error People are not numbers.
people.collect(Collectors.summing());
// @ts-expect-error Some of these are not numbers.
mixed.collect(ofNumbers);

// What needs no annotation
expectTypeOf(people.into([])).toEqualTypeOf<Person[]>();
expectTypeOf(people.into([] as Person[])).toEqualTypeOf<Person[]>();
expectTypeOf(people.collect(Collectors.toCollection(() => []))).toEqualTypeOf<Person[]>();
expectTypeOf(people.reduce(0, (n, p) => n + p.score)).toEqualTypeOf<number>();
expectTypeOf(mixed.filter(Boolean)).toEqualTypeOf<Stream<string | number>>();
expectTypeOf(Stream.of(1).toArray(Int32Array)).toExtend<Int32Array>();
// @ts-expect-error People are not numbers.
people.toArray(Int32Array);

// A promise is awaited or refused.
expectTypeOf(later.filter(async (p) => p.score > 1)).toEqualTypeOf<AsyncStream<Person>>();
expectTypeOf(later.anyMatch(async (p) => p.score > 1)).toEqualTypeOf<Promise<boolean>>();
// @ts-expect-error A synchronous stream cannot wait.
people.filter(async (p) => p.score > 1);
// @ts-expect-error A synchronous stream cannot wait.
people.allMatch(async (p) => p.score > 1);
// @ts-expect-error A synchronous stream cannot wait.
people.distinct(async (p) => p.name);
// @ts-expect-error A reducer cannot wait.
later.reduce(0, async (n, p) => n + p.score);
// @ts-expect-error A collector cannot wait.
later.collect(Collectors.partitioningBy(async (p) => p.score > 1));
// @ts-expect-error A collector cannot wait.
later.groupingBy(async (p) => p.team);
// @ts-expect-error A collector cannot wait.
later.collect(toMap(async (p) => p.name, String));
// @ts-expect-error A collector cannot wait.
later.collect(Array, async () => {}, String);

// The refusal spares a key of the caller's own type parameter, and untyped JSON.
export const grouped = <T, K>(stream: Stream<T>, key: (element: T) => K): Map<K, T[]> =>
  stream.filter(key).distinct(key).groupingBy(key);
people.filter((p) => JSON.parse(p.name)).groupingBy((p) => JSON.parse(p.name));

// Gatherers
const { windowFixed, windowTimed, scan, fold, mapConcurrent } = Gatherers;
expectTypeOf(people.gather(windowFixed(2))).toEqualTypeOf<Stream<Person[]>>();
expectTypeOf(later.gather(windowTimed(2, 10))).toEqualTypeOf<AsyncStream<Person[]>>();
expectTypeOf(
  people.gather(
    scan(
      () => 0,
      (n, p) => n + p.score,
    ),
  ),
).toEqualTypeOf<Stream<number>>();
expectTypeOf(
  later.gather(
    fold(
      () => '',
      (text, p) => text + p.name,
    ),
  ),
).toEqualTypeOf<AsyncStream<string>>();
later.gather(
  fold(
    () => 0,
    // @ts-expect-error A fold cannot wait.
    async (n, p) => n + p.score,
  ),
);
expectTypeOf(later.gather(mapConcurrent(2, async (p) => p.name))).toEqualTypeOf<AsyncStream<string>>();
expectTypeOf(people.gather(windowFixed<Person>(2).andThen(windowFixed(2)))).toEqualTypeOf<
  Stream<Person[][]>
>();
expectTypeOf(people.mapMulti<string>((p, push) => push(p.name))).toEqualTypeOf<Stream<string>>();
expectTypeOf(people.indexed()).toEqualTypeOf<Stream<[number, Person]>>();
const own = people.gather({
  initializer: () => ({ left: 3 }),
  integrator: (state, p, downstream: Downstream<string>) => downstream.push(p.name) && --state.left > 0,
});
expectTypeOf(own).toEqualTypeOf<Stream<string>>();
// @ts-expect-error A synchronous stream cannot wait.
people.gather(mapConcurrent(2, async (p: Person) => p.name));
// @ts-expect-error A synchronous stream cannot wait.
people.gather(windowFixed<Person>(2).andThen(windowTimed(2, 10)));
// @ts-expect-error A synchronous stream cannot wait.
people.gather({ integrator: async () => true });
// @ts-expect-error People are not numbers.
people.gather(windowFixed<number>(2));

// Several inputs, comparators and the shorter terminals
expectTypeOf(Stream.zip(people, [1])).toEqualTypeOf<Stream<[Person, number]>>();
expectTypeOf(Stream.zip(people, strings)).toEqualTypeOf<AsyncStream<[Person, string]>>();
expectTypeOf(AsyncStream.merge(strings, web)).toEqualTypeOf<AsyncStream<string | number>>();
const { comparing, nullsLast } = Comparators;
people.sorted(comparing((p) => p.score));
people.sorted(comparing((p) => p.name || null, nullsLast()));
people.sorted(
  comparing((p: Person) => p.team)
    .thenComparing((p) => p.name)
    .thenComparing((a, b) => a.score - b.score)
    .reversed(),
);
// @ts-expect-error A comparator cannot wait.
people.sorted(comparing(async (p) => p.score));
expectTypeOf(Stream.of(1).sum()).toEqualTypeOf<number>();
expectTypeOf(Stream.of(1n).sum()).toEqualTypeOf<bigint | 0>();
expectTypeOf(Stream.of(1).collect(Collectors.summing())).toEqualTypeOf<number>();
expectTypeOf(Stream.of(1n).collect(Collectors.summing())).toEqualTypeOf<bigint | 0>();
expectTypeOf(later.sum((p) => p.score)).toEqualTypeOf<Promise<number>>();
expectTypeOf(Stream.of(1).average()).toEqualTypeOf<number | undefined>();
expectTypeOf(people.toMap((p) => p.name, Number)).toEqualTypeOf<Map<string, number>>();
expectTypeOf(people.toCollection(() => [])).toEqualTypeOf<Person[]>();
expectTypeOf(unmodifiable(scores)).toEqualTypeOf<ReadonlyMap<string, number>>();
// @ts-expect-error People are not numbers.
people.sum();
// @ts-expect-error People are not numbers.
people.average();
writeNdjson(people, process.stdout);
writeNdjson(later, new WritableStream<Uint8Array>());
declare const response: ServerResponse;
writeNdjson([1], response);
