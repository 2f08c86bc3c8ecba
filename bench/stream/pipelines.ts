import { Effect, Stream as EffectStream } from 'effect';
import { pipe, filter as piped, map as pipedMap } from 'iter-ops';
import { from, toArray } from 'ix/iterable';
import { filter, map } from 'ix/iterable/operators';
import lodash from 'lodash';
import { AsyncStream, Collectors, Stream } from 'roomstream/stream';

export interface Person {
  id: string;
  team: string;
  score: number;
}

export const numbers = (count: number) => Array.from({ length: count }, (_, i) => (i * 7919) % 1000);

export const people = (count: number): Person[] =>
  numbers(count).map((score, i) => ({ id: `p${i}`, team: `t${i % 7}`, score }));

/** Filter, map and collect, in each library's usual way. */
export function filterMapCollect<T, R>(input: T[], keep: (element: T) => boolean, change: (element: T) => R) {
  return {
    roomstream: () => Stream.from(input).filter(keep).map(change).collect(Collectors.toList()),
    'Array methods': () => input.filter(keep).map(change),
    lodash: () => lodash(input).filter(keep).map(change).value(),
    'iter-ops': () => [...pipe(input, piped(keep), pipedMap(change))],
    IxJS: () => toArray(from(input).pipe(filter(keep), map(change))),
    Effect: () =>
      Effect.runSync(
        EffectStream.fromIterable(input).pipe(
          EffectStream.filter(keep),
          EffectStream.map(change),
          EffectStream.runCollect,
        ),
      ),
  };
}

/**
 * An engine inlines the callbacks of the only pipeline that it has seen, which no real program enjoys.
 * So every library first runs several different ones, over several kinds of element.
 */
export async function runOtherPipelines() {
  const [ints, crowd] = [numbers(20_000), people(20_000)];
  const [texts, fractions] = [ints.map(String), ints.map((n) => n / 3)];
  // biome-ignore format: one pipeline a line
  const others = [
    filterMapCollect(ints, (n) => n > 100, (n) => n + 1),
    filterMapCollect(ints, (n) => n % 3 === 0, (n) => ({ n })),
    filterMapCollect(texts, (text) => text.length > 2, (text) => text.length),
    filterMapCollect(fractions, (x) => x < 200, (x) => x * 1.5),
    filterMapCollect(crowd, (person) => person.team !== 't3', (person) => person.team),
    filterMapCollect(crowd, (person) => person.score < 900, (person) => [person.id]),
  ];
  for (let round = 0; round < 10; round++) {
    for (const contenders of others) for (const run of Object.values(contenders)) run();
    Stream.from(crowd).groupingBy((person) => person.team, Collectors.counting());
    Stream.from(texts).distinct().sorted().limit(10).joining();
    Stream.from(ints)
      .flatMap((n) => [n, n])
      .takeWhile((n) => n >= 0)
      .toSet();
    await AsyncStream.from(fractions)
      .limit(500)
      .map(async (x) => -x)
      .toList();
  }
}
