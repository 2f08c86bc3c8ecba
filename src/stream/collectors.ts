import {
  accumulate,
  type Collector,
  combine,
  identity,
  requireCollector,
  supply,
} from './collect/collector.js';
import { adderFor, type Container } from './collect/containers.js';
import { ListCollector } from './collect/sinks.js';
import {
  addNumber,
  addNumeric,
  averageOf,
  emptyTally,
  mergeTallies,
  type Statistics,
  type Sum,
  statisticsOf,
  sumOf,
  type Tally,
} from './collect/statistics.js';
import { type Immediate, immediate, reduced } from './engine/promises.js';
import { DuplicateKeyError, describe, requireFunctions } from './errors.js';
import { type Comparator, immediateOrder, naturalOrder } from './order.js';
import { isIterable } from './sources/input.js';
import { unmodifiable } from './unmodifiable.js';

type Mapper<T, R> = (element: T) => R;
type Operator<T> = (left: T, right: T) => T;

/**
 * A collector from this module. It cannot be called: TypeScript infers an argument whose type has a call
 * signature only after the lambdas to its left, and that is how `toList()` learns its element type in
 * `mapping((person) => person.name, toList())`.
 */
export interface BuiltInCollector<T, A, R> extends Collector<T, A, R> {
  (this: never, uncallable: never): never;
}

/** A collector whose container type is hidden from callers. */
type Gives<T, R> = BuiltInCollector<T, unknown, R>;

function builtIn<T, A, R>(collector: Collector<T, A, R>): BuiltInCollector<T, A, R> {
  return collector as BuiltInCollector<T, A, R>;
}

/** A collector of your own. Without a finisher, the container is the result. */
export function of<T, A, R = A, B = unknown, P = never>(
  supplier: () => A,
  accumulator: (container: A, element: T) => Immediate<B, P>,
  combiner: Operator<A>,
  finisher: (container: A) => R = identity as (container: A) => R,
): BuiltInCollector<T, A, R> {
  requireFunctions('Collectors.of', supplier, accumulator, combiner, finisher);
  return builtIn({ supplier, accumulator, combiner, finisher });
}

/** `collector` with its own accumulator or finisher replaced. Its parts may be methods that use `this`. */
function adapted<T, U, A, R, S>(
  collector: Collector<U, A, R>,
  accumulator: (container: A, element: T) => void,
  finisher = ((container) => collector.finisher(container) as unknown) as (container: A) => S,
): BuiltInCollector<T, A, S> {
  return of(
    () => collector.supplier(),
    accumulator,
    (left, right) => collector.combiner(left, right),
    finisher,
  );
}

function present<T>(caller: string, value: T): NonNullable<T> {
  if (value === null || value === undefined) throw new TypeError(`${caller} does not allow ${value}`);
  return value;
}

/** A mutable array. */
export function toList<T>(): Gives<T, T[]> {
  return builtIn(new ListCollector<T, T[]>());
}

/** A frozen array, without null or undefined. */
export function toUnmodifiableList<T>(): Gives<T, readonly NonNullable<T>[]> {
  const finisher = (list: T[]) => {
    for (const element of list) present('toUnmodifiableList', element);
    return Object.freeze(list as NonNullable<T>[]);
  };
  return builtIn(new ListCollector(finisher));
}

/** Parts are combined by iterating over one and adding to the other. */
export function toCollection<T>(supplier: () => never[]): Gives<T, T[]>;
export function toCollection<T, C extends Container<T>>(supplier: () => C): Gives<T, C>;
export function toCollection<T, C extends Container<T>>(supplier: () => C): Gives<T, C> {
  requireFunctions('toCollection', supplier);
  const accumulator = (container: C, element: unknown) => void adderFor(container)(container, element);
  return of<T, C>(supplier, accumulator, (left, right) => {
    if (!isIterable(right))
      throw new TypeError('toCollection can combine only collections that are iterable');
    for (const element of right) accumulator(left, element);
    return left;
  });
}

export function toSet<T>(): Gives<T, Set<T>> {
  return toCollection(() => new Set<T>());
}

export function toUnmodifiableSet<T>(): Gives<T, ReadonlySet<NonNullable<T>>> {
  const checked = mapping((element: T) => present('toUnmodifiableSet', element), toSet<NonNullable<T>>());
  return collectingAndThen(checked, (set) => unmodifiable(Object.freeze(set)));
}

/** Without `merge`, a second element with the same key throws a `DuplicateKeyError`. */
export function toMap<T, K, V, P = never>(
  key: Mapper<T, Immediate<K, P>>,
  value: Mapper<T, V>,
  merge?: Operator<V>,
): Gives<T, Map<K, V>>;
export function toMap<T, K, V, M extends Map<K, V>, P = never>(
  key: Mapper<T, Immediate<K, P>>,
  value: Mapper<T, V>,
  merge: Operator<V> | undefined,
  supplier: () => M,
): Gives<T, M>;
export function toMap<T, K, V>(
  keyOf: Mapper<T, K>,
  valueFor: Mapper<T, V>,
  merge?: Operator<V>,
  supplier = () => new Map<K, V>(),
): Gives<T, Map<K, V>> {
  requireFunctions('toMap', keyOf, valueFor, merge ?? identity, supplier);
  const put = (map: Map<K, V>, key: K, value: V) => {
    if (!map.has(key)) map.set(key, value);
    else if (merge) map.set(key, reduced(merge, map.get(key) as V, value));
    else throw new DuplicateKeyError(key);
  };
  return of<T, Map<K, V>>(
    supplier,
    (map, element) => put(map, immediate('A key function', keyOf(element)), valueFor(element)),
    (left, right) => {
      for (const [key, value] of right) put(left, key, value);
      return left;
    },
  );
}

export function toUnmodifiableMap<T, K, V, P = never>(
  key: Mapper<T, Immediate<K, P>>,
  value: Mapper<T, V>,
  merge?: Operator<NonNullable<V>>,
): Gives<T, ReadonlyMap<NonNullable<K>, NonNullable<V>>> {
  requireFunctions('toUnmodifiableMap', key, value, merge ?? identity);
  const checked = <U>(result: U) => present('toUnmodifiableMap', result);
  const entries = toMap(
    (element: T) => checked(key(element) as K),
    (element) => checked(value(element)),
    merge && ((left, right) => checked(merge(left, right))),
  );
  return collectingAndThen(entries, (map) => unmodifiable(Object.freeze(map)));
}

export function counting<T>(): Gives<T, number> {
  return of<T, { count: number }, number>(
    () => ({ count: 0 }),
    (total) => total.count++,
    (left, right) => ({ count: left.count + right.count }),
    (total) => total.count,
  );
}

function tallying<T, R>(
  mapper: Mapper<T, unknown>,
  add: typeof addNumber,
  finisher: Mapper<Tally, R>,
): Gives<T, R> {
  requireFunctions('A numeric collector', mapper);
  return of<T, Tally, R>(emptyTally, (tally, element) => add(tally, mapper(element)), mergeTallies, finisher);
}

export function summarizing(): Gives<number, Statistics>;
export function summarizing<T>(mapper: Mapper<T, number>): Gives<T, Statistics>;
export function summarizing<T>(mapper: Mapper<T, unknown> = identity): Gives<T, Statistics> {
  return tallying(mapper, addNumber, statisticsOf);
}

/** Of numbers or of bigints. */
export function summing<T extends number | bigint = number>(): Gives<T, Sum<T>>;
export function summing<T>(mapper: Mapper<T, number>): Gives<T, number>;
export function summing<T>(mapper: Mapper<T, bigint>): Gives<T, Sum<bigint>>;
export function summing<T>(mapper: Mapper<T, unknown> = identity): Gives<T, number | bigint> {
  return tallying(mapper, addNumeric, sumOf);
}

/** The average of no elements is 0. */
export function averaging(): Gives<number | bigint, number>;
export function averaging<T>(mapper: Mapper<T, number | bigint>): Gives<T, number>;
export function averaging<T>(mapper: Mapper<T, unknown> = identity): Gives<T, number> {
  return tallying(mapper, addNumeric, averageOf);
}

export function reducing<T>(operator: Operator<T>): Gives<T, T | undefined>;
export function reducing<T>(identity: T, operator: Operator<T>): Gives<T, T>;
export function reducing<T, U>(identity: U, mapper: Mapper<T, U>, operator: Operator<U>): Gives<T, U>;
export function reducing<T>(...args: unknown[]): Gives<T, T | undefined> {
  const operator = args.at(-1) as Operator<T>;
  requireFunctions('reducing', operator);
  if (args.length === 3) {
    const [seed, mapper] = args as [T, Mapper<T, T>];
    requireFunctions('reducing', mapper);
    const value = (element: T) => reduced(() => mapper(element), seed, element);
    return mapping(value, reducing(seed, operator));
  }
  const seeded = args.length === 2;
  const accumulator = (box: { full: boolean; value: T }, element: T) => {
    box.value = box.full ? reduced(operator, box.value, element) : element;
    box.full = true;
    return box;
  };
  return of(
    () => ({ full: seeded, value: (seeded ? args[0] : undefined) as T }),
    accumulator,
    (left, right) => (right.full ? accumulator(left, right.value) : left),
    (box) => box.value,
  );
}

/** The first of the least elements. */
export function minBy<T>(compare: Comparator<T> = naturalOrder): Gives<T, T | undefined> {
  requireFunctions('minBy', compare);
  const order = immediateOrder(compare);
  return reducing<T>((best, next) => (order(best, next) > 0 ? next : best));
}

/** The first of the greatest elements. */
export function maxBy<T>(compare: Comparator<T> = naturalOrder): Gives<T, T | undefined> {
  requireFunctions('maxBy', compare);
  const order = immediateOrder(compare);
  return reducing<T>((best, next) => (order(best, next) < 0 ? next : best));
}

export function joining<T>(delimiter = '', prefix = '', suffix = ''): Gives<T, string> {
  const texts = mapping<T, string, unknown, string[]>(
    (element) => String(immediate('The stage before joining', element)),
    toList(),
  );
  return collectingAndThen(texts, (list) => `${prefix}${list.join(delimiter)}${suffix}`);
}

export function mapping<T, U, A, R>(
  mapper: Mapper<T, U>,
  downstream: Collector<U, A, R>,
): BuiltInCollector<T, A, R> {
  requireFunctions('mapping', mapper);
  requireCollector('mapping', downstream);
  return adapted(downstream, (container, element: T) => downstream.accumulator(container, mapper(element)));
}

export function filtering<T, A, R, B = unknown, P = never>(
  predicate: Mapper<T, Immediate<B, P>>,
  downstream: Collector<T, A, R>,
): BuiltInCollector<T, A, R> {
  requireFunctions('filtering', predicate);
  requireCollector('filtering', downstream);
  return adapted(downstream, (container, element: T) => {
    return immediate('A predicate', predicate(element))
      ? downstream.accumulator(container, element)
      : undefined;
  });
}

export function flatMapping<T, U, A, R>(
  mapper: Mapper<T, Iterable<U> | null | undefined>,
  downstream: Collector<U, A, R>,
): BuiltInCollector<T, A, R> {
  requireFunctions('flatMapping', mapper);
  requireCollector('flatMapping', downstream);
  return adapted(downstream, (container, element: T) => {
    const inner = mapper(element) ?? [];
    if (!isIterable(inner))
      throw new TypeError(`flatMapping needs a synchronous iterable, not ${describe(inner)}`);
    for (const each of inner) accumulate(downstream, container, each);
  });
}

export function collectingAndThen<T, A, R, S>(
  downstream: Collector<T, A, R>,
  finisher: (result: R) => S,
): BuiltInCollector<T, A, S> {
  requireCollector('collectingAndThen', downstream);
  requireFunctions('collectingAndThen', finisher);
  return adapted(downstream, downstream.accumulator.bind(downstream), (container) =>
    finisher(downstream.finisher(container)),
  );
}

/** Groups stand in the order of their first elements, and keys are compared as a `Map` compares them. */
export function groupingBy<T, K, P = never>(classifier: Mapper<T, Immediate<K, P>>): Gives<T, Map<K, T[]>>;
export function groupingBy<T, K, A, D, P = never>(
  classifier: Mapper<T, Immediate<K, P>>,
  downstream: Collector<T, A, D>,
): Gives<T, Map<K, D>>;
export function groupingBy<T, K, A, D, M extends Map<K, D>, P = never>(
  classifier: Mapper<T, Immediate<K, P>>,
  supplier: () => M,
  downstream: Collector<T, A, D>,
): Gives<T, M>;
export function groupingBy<T, K>(classifier: Mapper<T, K>, ...rest: unknown[]): Gives<T, Map<K, unknown>> {
  const supplier = (rest.length > 1 ? rest[0] : () => new Map()) as () => Map<K, unknown>;
  const downstream = (rest.at(-1) ?? toList()) as Collector<T, unknown, unknown>;
  requireFunctions('groupingBy', classifier, supplier);
  requireCollector('groupingBy', downstream);
  return of<T, Map<K, unknown>>(
    supplier,
    (groups, element) => {
      const key = immediate('A classifier', classifier(element));
      let group = groups.get(key);
      if (group === undefined) {
        group = supply(downstream);
        groups.set(key, group);
      }
      return downstream.accumulator(group, element);
    },
    (left, right) => {
      for (const [key, group] of right) {
        left.set(key, left.has(key) ? combine(downstream, left.get(key), group) : group);
      }
      return left;
    },
    (groups) => {
      // A copy of the keys, because a map of the user's may move a key that is set again.
      for (const key of [...groups.keys()]) groups.set(key, downstream.finisher(groups.get(key)));
      return groups;
    },
  );
}

/** Two collectors side by side, with `route` saying where each element goes. */
function paired<T, A, B, P, Q, R>(
  first: Collector<T, A, P>,
  second: Collector<T, B, Q>,
  route: (pair: [A, B], element: T) => void,
  merger: (first: P, second: Q) => R,
): Gives<T, R> {
  return of<T, [A, B], R>(
    () => [supply(first), supply(second)],
    route,
    (left, right) => [combine(first, left[0], right[0]), combine(second, left[1], right[1])],
    (pair) => merger(first.finisher(pair[0]), second.finisher(pair[1])),
  );
}

/** A map that always has both keys, false first. */
export interface Partition<D> extends Map<boolean, D> {
  get(key: boolean): D;
}

export function partitioningBy<T, B = unknown, P = never>(
  predicate: Mapper<T, Immediate<B, P>>,
): Gives<T, Partition<T[]>>;
export function partitioningBy<T, A, D, B = unknown, P = never>(
  predicate: Mapper<T, Immediate<B, P>>,
  downstream: Collector<T, A, D>,
): Gives<T, Partition<D>>;
export function partitioningBy<T>(
  predicate: Mapper<T, unknown>,
  downstream: Collector<T, unknown, unknown> = toList(),
) {
  requireFunctions('partitioningBy', predicate);
  requireCollector('partitioningBy', downstream);
  return paired(
    downstream,
    downstream,
    (pair, element) =>
      downstream.accumulator(pair[immediate('A predicate', predicate(element)) ? 1 : 0], element),
    (no, yes) => new Map<boolean, unknown>().set(false, no).set(true, yes),
  );
}

/** Two results from one pass. */
export function teeing<T, A, B, P, Q, R>(
  first: Collector<T, A, P>,
  second: Collector<T, B, Q>,
  merger: (first: P, second: Q) => R,
): Gives<T, R> {
  requireCollector('teeing', first);
  requireCollector('teeing', second);
  requireFunctions('teeing', merger);
  const route = (pair: [A, B], element: T) => {
    accumulate(first, pair[0], element);
    accumulate(second, pair[1], element);
  };
  return paired(first, second, route, merger);
}
