/// <reference lib="esnext.disposable" preserve="true" />
import { type Collector, isObject, requireCollector } from './collect/collector.js';
import {
  addAll,
  adderFor,
  type Container,
  isSlots,
  isSlotsClass,
  type Slots,
  toGenerated,
  toGiven,
  toInstance,
} from './collect/containers.js';
import { listSink } from './collect/list-sink.js';
import { makerLike, type SameKind } from './collect/same-kind.js';
import { collecting, countSink, refuseOrigin, type Terminal, thenSink } from './collect/sinks.js';
import type { Sum, Tally } from './collect/statistics.js';
import * as Collectors from './collectors.js';
import type { Chain } from './engine/chain.js';
import { type Immediate, ignore, immediate, reduced } from './engine/promises.js';
import { CLAIM, type Plan, type Traits } from './engine/protocol.js';
import { describe, requireCount, requireFunctions, StreamStateError } from './errors.js';
import { type Comparator, naturalOrder } from './order.js';
import { chainBehind, type Input } from './sources/input.js';
import { flatMap } from './stages/flatten.js';
import { gather, indexed, mapMulti } from './stages/gather.js';
import type { AsyncGatherer, ComposedGatherer, Gatherer } from './stages/gatherer.js';
import { sorted } from './stages/sorted.js';
import * as stages from './stages/stages.js';

/** Each form's class. The two add themselves, since this file cannot import what extends it. */
// biome-ignore lint/suspicious/noEmptyInterface lint/correctness/noUnusedVariables: It is merged with theirs.
export interface Forms<T> {}
type Form = 'sync' | 'async';
type Next<F extends Form, T> = Forms<T>[F];
type Result<F extends Form, R> = { sync: R; async: Promise<R> }[F];
type Answer<F extends Form, R> = { sync: R; async: Awaited<R> }[F];
type Inner<F extends Form, R> =
  { sync: Iterable<R>; async: Input<R> | PromiseLike<Input<R> | null | undefined> }[F] | null | undefined;
type Predicate<T> = (element: T) => unknown;
/** A callback whose answer B is awaited, or in a synchronous stream may not be a promise of P. */
type Asked<F extends Form, T, B, P> = (element: T) => { sync: Immediate<B, P>; async: B | PromiseLike<P> }[F];
type Gathers<F extends Form, T, A, R> = {
  sync: ComposedGatherer<T, R> | Gatherer<T, A, R>;
  async: ComposedGatherer<T, R, boolean> | AsyncGatherer<T, A, R>;
}[F];
type Truthy<T> = Exclude<T, false | 0 | 0n | '' | null | undefined>;

/** The stages and terminals of both forms. A form says only how to make a stream and how to run a terminal. */
export abstract class Pipeline<T, F extends Form> {
  readonly #plan: Plan<T>;
  readonly #waits: boolean;
  #used = false;

  /** @internal */
  protected constructor(plan: Plan<T>, waits: boolean) {
    this.#plan = plan;
    this.#waits = waits;
  }

  /** @internal */
  protected abstract follow<R>(plan: Plan<R>): Next<F, R>;

  /** @internal Claims the plan, and closes it on every way out, a failure of `prepare` included. */
  protected abstract run<U, R>(prepare: (plan: Plan<T>) => Terminal<U, R>): Result<F, R>;

  /** @internal */
  get chain(): Chain {
    return this.#plan.chain;
  }

  /** @internal */
  [CLAIM](): Plan<T> {
    if (this.#used)
      throw new StreamStateError('The stream has already been used; a stream can be used only once');
    // An asynchronous stream may be closed at any moment, and leaves it to its terminal to say so.
    if (!this.#waits) this.chain.check();
    this.#used = true;
    return this.#plan;
  }

  /** @internal Uses this stream up to make the next, and closes it if `build` refuses an argument. */
  protected extend<R>(build: (plan: Plan<T>) => Plan<R>): Next<F, R> {
    const plan = this[CLAIM]();
    return this.follow(plan.chain.guard(() => build(plan)));
  }

  /** What is known of the elements. Reading it does not use the stream. */
  get traits(): Traits {
    return this.#plan.traits();
  }

  filter(predicate: BooleanConstructor): Next<F, Truthy<T>>;
  filter<S extends T>(predicate: (element: T) => element is S): Next<F, S>;
  filter<B, P = never>(predicate: Asked<F, T, B, P>): Next<F, T>;
  filter(predicate: Predicate<T>): unknown {
    return this.#stage('filter', stages.filter, predicate);
  }

  map<R>(mapper: (element: T) => R): Next<F, Answer<F, R>> {
    return this.#stage('map', stages.map<T, Answer<F, R>>, mapper);
  }

  /** Each inner stream is read only as far as needed, and closed. Null stands for an empty one. */
  flatMap<R>(mapper: (element: T) => Inner<F, R>): Next<F, R> {
    return this.#stage('flatMap', flatMap<T, R>, mapper);
  }

  /** `mapper` pushes any number of results for each element. `push` answers whether more are wanted. */
  mapMulti<R>(mapper: (element: T, push: (result: R) => boolean) => unknown): Next<F, R> {
    return this.#stage('mapMulti', mapMulti<T, R>, mapper);
  }

  /** Adds a stage from `Gatherers`, or one of your own. */
  gather<R, A = unknown>(gatherer: Gathers<F, T, A, R>): Next<F, R> {
    return this.#spanning('gather').extend((plan) => gather<T, R>(plan, gatherer, this.#waits));
  }

  /** `[index, element]` pairs, counted from 0. */
  indexed(): Next<F, [number, T]> {
    return this.#spanning('indexed').extend(indexed);
  }

  peek(action: (element: T) => unknown): Next<F, T> {
    return this.#stage('peek', stages.peek, action);
  }

  takeWhile<S extends T>(predicate: (element: T) => element is S): Next<F, S>;
  takeWhile<B, P = never>(predicate: Asked<F, T, B, P>): Next<F, T>;
  takeWhile(predicate: Predicate<T>) {
    return this.#spanning('takeWhile').#stage('takeWhile', stages.takeWhile, predicate);
  }

  dropWhile<B, P = never>(predicate: Asked<F, T, B, P>): Next<F, T> {
    return this.#spanning('dropWhile').#stage('dropWhile', stages.dropWhile, predicate);
  }

  /** Keeps the first of the elements that a `Set` would call equal, or whose keys it would. */
  distinct<K, P = never>(key?: Asked<F, T, K, P>): Next<F, T> {
    this.#spanning('distinct');
    if (key !== undefined) return this.#stage('distinct', stages.distinct<T>, key);
    return this.extend((plan) => stages.distinct(plan, undefined, this.#waits));
  }

  /** Stable. When a limit follows, it holds only about twice that many elements. */
  sorted(compare: Comparator<T> = naturalOrder): Next<F, T> {
    return this.#spanning('sorted').#stage('sorted', sorted, compare);
  }

  skip(count: number): Next<F, T> {
    return this.#spanning('skip').extend((plan) => stages.skip(plan, count));
  }

  limit(count: number): Next<F, T> {
    return this.#spanning('limit').extend((plan) => stages.limit(plan, count));
  }

  /** Handlers run once, after the source has closed, in the order in which they were added. */
  onClose(handler: () => unknown): Next<F, T> {
    return this.extend((plan) => {
      requireFunctions('onClose', handler);
      plan.chain.onClose(handler);
      return plan;
    });
  }

  /**
   * For the whole chain: collect in `parts` parts, and let that many calls of each asynchronous stage
   * overlap. Encounter order is kept. It all runs on one core.
   */
  parallel(parts = 4): Next<F, T> {
    return this.extend((plan) => {
      requireCount('parallel', parts, 1);
      plan.chain.parallelism = parts;
      return plan;
    });
  }

  sequential(): Next<F, T> {
    return this.parallel(1);
  }

  isParallel(): boolean {
    return this.chain.parallelism > 1;
  }

  /**
   * Applies a reusable tail: any function of a stream, whether it adds stages or ends it. This stream
   * is closed if the tail fails, or when a stream that the tail made is closed.
   */
  through<R>(tail: (stream: Next<F, T>) => R): R {
    const { chain } = this;
    const link = <V>(result: V): V => {
      if (result instanceof Pipeline) {
        if (result.chain !== chain) result.chain.onClose(() => chain.close());
      } else if (isObject(result) && 'next' in result) chainBehind.set(result, chain);
      return result;
    };
    const fail = async (error: unknown) => {
      await chain.abandon();
      throw error;
    };
    // A used stream belongs to its first user, and a failure here must not close it.
    if (this.#used) this[CLAIM]();
    return chain.guard(() => {
      requireFunctions('through', tail);
      const result = tail(this as unknown as Next<F, T>);
      return result instanceof Promise ? (result.then(link, fail) as R) : link(result);
    });
  }

  collect<A, R>(collector: Collector<T, A, R>): Result<F, R>;
  /** `combiner` adds the contents of `right` to `left`. */
  collect<R, B = unknown, P = never>(
    supplier: () => R,
    accumulator: (container: R, element: T) => Immediate<B, P>,
    combiner: (left: R, right: R) => unknown,
  ): Result<F, R>;
  collect<R>(
    first: Collector<T, unknown, R> | (() => R),
    accumulator?: (container: R, element: T) => unknown,
    combiner?: (left: R, right: R) => unknown,
  ) {
    return this.#collect<R>(() => {
      if (typeof first !== 'function' || !accumulator) return first as Collector<T, unknown, R>;
      requireFunctions('collect', accumulator, combiner);
      return Collectors.of<T, R>(first, accumulator, (left, right) => {
        immediate('A combiner', combiner?.(left, right));
        return left;
      });
    });
  }

  reduce(operator: (left: T, right: T) => T): Result<F, T | undefined>;
  reduce(identity: T, operator: (left: T, right: T) => T): Result<F, T>;
  /** Without a combiner the elements are folded in one part, in a parallel stream too. */
  reduce<U>(
    identity: U,
    accumulator: (result: U, element: T) => U,
    combiner?: (left: U, right: U) => U,
  ): Result<F, U>;
  reduce(...args: unknown[]): unknown {
    type Operator = (left: unknown, right: unknown) => unknown;
    const [seed, accumulator, given] = args as [unknown, Operator, Operator?];
    const combiner = given ?? accumulator;
    const make = () => {
      requireFunctions('reduce', ...(args.length < 2 ? [seed] : [accumulator, combiner]));
      if (args.length < 2) return Collectors.reducing(seed as Operator);
      return Collectors.of(
        () => ({ value: seed }),
        (box, element: T) => {
          box.value = reduced(accumulator, box.value, element);
        },
        (left, right) => ({ value: reduced(combiner, left.value, right.value) }),
        (box) => box.value,
      );
    };
    return this.#collect(make, args.length < 2 || given !== undefined);
  }

  /** Where the size is exact this reads nothing, so `map` and `peek` are not called. */
  count(): Result<F, number> {
    return this.run((plan): Terminal<T, number> => {
      const { size, exact } = plan.traits();
      if (exact) return [stages.limit(plan, 0), { accept: ignore, result: () => size as number }];
      return [plan, countSink()];
    });
  }

  /** Of numbers or of bigints. */
  sum(this: Pipeline<number, F>): Result<F, number>;
  sum(this: Pipeline<bigint, F>): Result<F, Sum<bigint>>;
  sum<N extends number | bigint>(mapper: (element: T) => N): Result<F, Sum<N>>;
  sum(mapper?: (element: T) => unknown): unknown {
    return this.#collect(() => Collectors.summing(mapper as (element: T) => number));
  }

  /** `undefined` for an empty stream, as with `min` and `max`. */
  average(this: Pipeline<number | bigint, F>): Result<F, number | undefined>;
  average(mapper: (element: T) => number | bigint): Result<F, number | undefined>;
  average(mapper?: (element: T) => unknown): unknown {
    return this.#collect(() => {
      const averaging = Collectors.averaging(mapper as (element: T) => number);
      return {
        ...averaging,
        finisher: (tally) => ((tally as Tally).count > 0 ? averaging.finisher(tally) : undefined),
      };
    });
  }

  min(compare?: Comparator<T>): Result<F, T | undefined> {
    return this.#collect(() => Collectors.minBy(compare));
  }

  max(compare?: Comparator<T>): Result<F, T | undefined> {
    return this.#collect(() => Collectors.maxBy(compare));
  }

  findFirst(): Result<F, T | undefined> {
    return this.#first(
      (plan) => plan,
      (found) => found[0],
    );
  }

  /** Any element. Where calls overlap it is the first to be ready, and otherwise the first. */
  findAny(): Result<F, T | undefined> {
    return this.#first(
      (plan) => ({ ...plan, open: (most) => plan.open(most, true) }),
      (found) => found[0],
    );
  }

  anyMatch<B, P = never>(predicate: Asked<F, T, B, P>): Result<F, boolean> {
    return this.#match('anyMatch', predicate, true, true);
  }

  allMatch<B, P = never>(predicate: Asked<F, T, B, P>): Result<F, boolean> {
    return this.#match('allMatch', predicate, false, false);
  }

  noneMatch<B, P = never>(predicate: Asked<F, T, B, P>): Result<F, boolean> {
    return this.#match('noneMatch', predicate, true, false);
  }

  /** Calls start in encounter order. In a parallel asynchronous stream they overlap. */
  forEach(action: (element: T) => unknown): Result<F, void> {
    return this.#each('forEach', action, false);
  }

  /** Each call ends before the next starts, in a parallel stream too. */
  forEachOrdered(action: (element: T) => unknown): Result<F, void> {
    return this.#each('forEachOrdered', action, true);
  }

  /** A frozen array, which may hold null. */
  toList(): Result<F, readonly T[]> {
    return this.#list(() => (list) => Object.freeze(list));
  }

  toSet(): Result<F, Set<T>> {
    return this.#collect(Collectors.toSet<T>);
  }

  /** Without `merge`, a second element with the same key throws a `DuplicateKeyError`. */
  toMap<K, V, P = never>(
    key: (element: T) => Immediate<K, P>,
    value: (element: T) => V,
    merge?: (left: V, right: V) => V,
  ): Result<F, Map<K, V>>;
  toMap<K, V, M extends Map<K, V>, P = never>(
    key: (element: T) => Immediate<K, P>,
    value: (element: T) => V,
    merge: ((left: V, right: V) => V) | undefined,
    supplier: () => M,
  ): Result<F, M>;
  toMap(...args: unknown[]): unknown {
    return this.#collect(() => Collectors.toMap(...(args as [Predicate<T>, Predicate<T>])));
  }

  toCollection(supplier: () => never[]): Result<F, T[]>;
  toCollection<C extends Container<T>>(supplier: () => C): Result<F, C>;
  toCollection(supplier: () => Container<T> | never[]): unknown {
    return this.#collect(() => Collectors.toCollection<T, Container<T>>(supplier as () => Container<T>));
  }

  toArray(): Result<F, T[]>;
  /** `generator` is called once, with the exact size. */
  toArray<A extends Slots<unknown>>(
    this: Pipeline<A[number], F>,
    generator: (size: number) => A,
  ): Result<F, A>;
  /** A new array of a class such as `Int32Array`. */
  toArray<A extends Slots<unknown>>(
    this: Pipeline<A[number], F>,
    kind: new (size: number) => A,
  ): Result<F, A>;
  /** Reuses `array` if it is long enough, with null after the last element if there is space. */
  toArray<A extends unknown[]>(array: A): Result<F, A[number][] extends A ? (A[number] | T | null)[] : A>;
  toArray<A extends Slots<unknown>>(this: Pipeline<A[number], F>, array: A): Result<F, A>;
  toArray(target?: Slots<unknown> | ((size: number) => unknown) | (new (size: number) => unknown)): unknown {
    return this.#list<unknown>(() => {
      if (target === undefined) return (list) => list;
      if (typeof target === 'function') {
        const make = isSlotsClass(target) ? toInstance : toGenerated;
        return (list) => make(target as (size: number) => unknown, list);
      }
      if (isSlots(target)) return (list) => toGiven(target, list);
      throw new TypeError(`toArray needs an array or a generator of one, not ${describe(target)}`);
    });
  }

  /** A new collection of the same class as `example`, which is usually the stream's source. */
  toCollectionLike<C extends Iterable<unknown>>(example: C): Result<F, SameKind<C, T>> {
    return this.#list(() => makerLike(example) as (list: T[]) => SameKind<C, T>);
  }

  /** Adds the elements to `target` once they have all arrived, so a stream that fails adds nothing. */
  into(target: never[]): Result<F, T[]>;
  into<C extends Container<T>>(target: C): Result<F, C>;
  into(target: unknown): unknown {
    return this.#list(() => {
      refuseOrigin(this.chain, target);
      adderFor(target);
      return (list) => addAll(target, list);
    });
  }

  joining(delimiter?: string, prefix?: string, suffix?: string): Result<F, string> {
    return this.#collect(() => Collectors.joining<T>(delimiter, prefix, suffix));
  }

  groupingBy<K, P = never>(classifier: (element: T) => Immediate<K, P>): Result<F, Map<K, T[]>>;
  groupingBy<K, A, D, P = never>(
    classifier: (element: T) => Immediate<K, P>,
    downstream: Collector<T, A, D>,
  ): Result<F, Map<K, D>>;
  groupingBy<K, A, D, M extends Map<K, D>, P = never>(
    classifier: (element: T) => Immediate<K, P>,
    supplier: () => M,
    downstream: Collector<T, A, D>,
  ): Result<F, M>;
  groupingBy(...args: unknown[]): unknown {
    return this.#collect(() => Collectors.groupingBy(...(args as [Predicate<T>])));
  }

  #spanning(stage: string): this {
    this.chain.spanning ??= stage;
    return this;
  }

  #stage<C, R>(name: string, make: (plan: Plan<T>, callback: C, waits: boolean) => Plan<R>, callback: C) {
    return this.extend((plan) => {
      requireFunctions(name, callback);
      return make(plan, callback, this.#waits);
    });
  }

  #collect<R>(make: () => Collector<T, unknown, R>, splits = true): Result<F, R> {
    return this.run((plan) => {
      const collector = make();
      requireCollector('collect', collector);
      return collecting(collector, plan, splits ? plan.chain.parallelism : 1);
    });
  }

  #list<R>(makeFinisher: () => (list: T[]) => R): Result<F, R> {
    return this.run((plan) => [plan, thenSink(listSink(plan), makeFinisher())]);
  }

  #first<R>(narrow: (plan: Plan<T>) => Plan<T>, finisher: (found: T[]) => R): Result<F, R> {
    return this.run((plan) => {
      const first = stages.limit(narrow(plan), 1);
      return [first, thenSink(listSink(first), finisher)];
    });
  }

  /** Looks for an element of which `predicate` says `sought`, and answers `ifFound` if there is one. */
  #match(name: string, predicate: Predicate<T>, sought: boolean, ifFound: boolean): Result<F, boolean> {
    const narrow = (plan: Plan<T>) => {
      requireFunctions(name, predicate);
      return stages.filter(plan, sought ? predicate : stages.not(predicate), this.#waits);
    };
    return this.#first(narrow, (found) => found.length > 0 === ifFound);
  }

  #each(name: string, action: (element: T) => unknown, serial: boolean): Result<F, void> {
    return this.run((plan) => {
      requireFunctions(name, action);
      return [stages.peek(plan, action, this.#waits, serial), { accept: ignore, result: ignore }];
    });
  }
}
