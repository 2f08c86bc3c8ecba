/// <reference lib="esnext.disposable" preserve="true" />
import type { AsyncStream } from './async-stream.js';
import { type Collector, requireCollector } from './collect/collector.js';
import {
  addAll,
  adderFor,
  type Container,
  isSlots,
  makerLike,
  type SameKind,
  type Slots,
  toGenerated,
  toGiven,
} from './collect/containers.js';
import { listSink } from './collect/list-sink.js';
import { collectorSink, countSink, refuseOrigin, thenSink } from './collect/sinks.js';
import * as Collectors from './collectors.js';
import type { Chain } from './engine/chain.js';
import { CLAIM, ignore, type Plan, type Sink, type Traits } from './engine/protocol.js';
import { describe, requireCount, requireFunctions, StreamStateError } from './errors.js';
import { type Comparator, naturalOrder } from './order.js';
import type { Input } from './sources/input.js';
import { flatMap } from './stages/flatten.js';
import { sorted } from './stages/sorted.js';
import * as stages from './stages/stages.js';
import type { Stream } from './stream.js';

type Form = 'sync' | 'async';
type Next<F extends Form, T> = { sync: Stream<T>; async: AsyncStream<T> }[F];
type Result<F extends Form, R> = { sync: R; async: Promise<R> }[F];
type Answer<F extends Form, R> = { sync: R; async: Awaited<R> }[F];
type Inner<F extends Form, R> =
  { sync: Iterable<R>; async: Input<R> | PromiseLike<Input<R> | null | undefined> }[F] | null | undefined;
type Predicate<T> = (element: T) => unknown;

/** A terminal's work: the plan to run, which may have gained stages, and where its elements go. */
export type Job<T, R> = readonly [Plan<T>, Sink<T, R>];

/** The stages and terminals of both forms. A form says only how to make a stream and how to run a job. */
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
  protected abstract run<U, R>(prepare: (plan: Plan<T>) => Job<U, R>): Result<F, R>;

  /** @internal */
  protected get chain(): Chain {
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

  /** What is known of the elements. Reading it does not use the stream. */
  get traits(): Traits {
    return this.#plan.traits();
  }

  filter<S extends T>(predicate: (element: T) => element is S): Next<F, S>;
  filter(predicate: Predicate<T>): Next<F, T>;
  filter(predicate: Predicate<T>) {
    return this.#stage('filter', stages.filter, predicate);
  }

  map<R>(mapper: (element: T) => R): Next<F, Answer<F, R>> {
    return this.#stage('map', stages.map<T, Answer<F, R>>, mapper);
  }

  /** Each inner stream is read only as far as needed, and closed. Null stands for an empty one. */
  flatMap<R>(mapper: (element: T) => Inner<F, R>): Next<F, R> {
    return this.#stage('flatMap', flatMap<T, R>, mapper);
  }

  peek(action: (element: T) => unknown): Next<F, T> {
    return this.#stage('peek', stages.peek, action);
  }

  takeWhile<S extends T>(predicate: (element: T) => element is S): Next<F, S>;
  takeWhile(predicate: Predicate<T>): Next<F, T>;
  takeWhile(predicate: Predicate<T>) {
    return this.#stage('takeWhile', stages.takeWhile, predicate);
  }

  dropWhile(predicate: Predicate<T>): Next<F, T> {
    return this.#stage('dropWhile', stages.dropWhile, predicate);
  }

  /** Keeps the first of the elements that a `Set` would call equal, or whose keys it would. */
  distinct(key?: (element: T) => unknown): Next<F, T> {
    if (key !== undefined) requireFunctions('distinct', key);
    return this.follow(stages.distinct(this[CLAIM](), key, this.#waits));
  }

  /** Stable. When a limit follows, it holds only about twice that many elements. */
  sorted(compare: Comparator<T> = naturalOrder): Next<F, T> {
    return this.#stage('sorted', sorted, compare);
  }

  skip(count: number): Next<F, T> {
    requireCount('skip', count);
    return this.follow(stages.skip(this[CLAIM](), count));
  }

  limit(count: number): Next<F, T> {
    requireCount('limit', count);
    return this.follow(stages.limit(this[CLAIM](), count));
  }

  /** Handlers run once, after the source has closed, in the order in which they were added. */
  onClose(handler: () => unknown): Next<F, T> {
    requireFunctions('onClose', handler);
    const plan = this[CLAIM]();
    plan.chain.onClose(handler);
    return this.follow(plan);
  }

  /**
   * For the whole chain: collect in `parts` parts, and let that many calls of each asynchronous stage
   * overlap. Encounter order is kept. It all runs on one core.
   */
  parallel(parts = 4): Next<F, T> {
    requireCount('parallel', parts, 1);
    const plan = this[CLAIM]();
    plan.chain.parallelism = parts;
    return this.follow(plan);
  }

  sequential(): Next<F, T> {
    return this.parallel(1);
  }

  isParallel(): boolean {
    return this.chain.parallelism > 1;
  }

  /** Applies a reusable tail: any function of a stream, whether it adds stages or ends it. */
  through<R>(tail: (stream: Next<F, T>) => R): R {
    requireFunctions('through', tail);
    return tail(this as unknown as Next<F, T>);
  }

  collect<A, R>(collector: Collector<T, A, R>): Result<F, R>;
  /** `combiner` adds the contents of `right` to `left`. */
  collect<R>(
    supplier: () => R,
    accumulator: (container: R, element: T) => unknown,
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
        combiner?.(left, right);
        return left;
      });
    });
  }

  reduce(operator: (left: T, right: T) => T): Result<F, T | undefined>;
  reduce(identity: T, operator: (left: T, right: T) => T): Result<F, T>;
  reduce<U>(
    identity: U,
    accumulator: (result: U, element: T) => U,
    combiner: (left: U, right: U) => U,
  ): Result<F, U>;
  reduce(...args: unknown[]): unknown {
    type Operator = (left: unknown, right: unknown) => unknown;
    const [seed, accumulator, combiner = accumulator] = args as [unknown, Operator, Operator?];
    return this.#collect(() => {
      requireFunctions('reduce', ...(args.length < 2 ? [seed] : [accumulator, combiner]));
      if (args.length < 2) return Collectors.reducing(seed as Operator);
      return Collectors.of(
        () => ({ value: seed }),
        (box, element: T) => {
          box.value = accumulator(box.value, element);
        },
        (left, right) => ({ value: combiner(left.value, right.value) }),
        (box) => box.value,
      );
    });
  }

  /** Where the size is exact this reads nothing, so `map` and `peek` are not called. */
  count(): Result<F, number> {
    return this.run((plan): Job<T, number> => {
      const { size, exact } = plan.traits();
      if (exact) return [stages.limit(plan, 0), { accept: ignore, result: () => size as number }];
      return [plan, countSink()];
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

  anyMatch(predicate: Predicate<T>): Result<F, boolean> {
    return this.#match('anyMatch', predicate, true, true);
  }

  allMatch(predicate: Predicate<T>): Result<F, boolean> {
    return this.#match('allMatch', predicate, false, false);
  }

  noneMatch(predicate: Predicate<T>): Result<F, boolean> {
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

  /** A frozen array, which may hold null. `sizeHint` presizes it where the size is unknown. */
  toList(sizeHint?: number): Result<F, readonly T[]> {
    return this.#list(() => (list) => Object.freeze(list), sizeHint);
  }

  toSet(): Result<F, Set<T>> {
    return this.#collect(Collectors.toSet<T>);
  }

  toArray(): Result<F, T[]>;
  /** `generator` is called once, with the exact size. */
  toArray<A extends Slots<unknown>>(
    this: Pipeline<A[number], F>,
    generator: (size: number) => A,
  ): Result<F, A>;
  /** Reuses `array` if it is long enough, with null after the last element if there is room. */
  toArray<A extends unknown[]>(array: A): Result<F, A[number][] extends A ? (A[number] | T | null)[] : A>;
  toArray<A extends Slots<unknown>>(this: Pipeline<A[number], F>, array: A): Result<F, A>;
  toArray(target?: Slots<unknown> | ((size: number) => unknown)): unknown {
    return this.#list<unknown>(() => {
      if (target === undefined) return (list) => list;
      if (typeof target === 'function') return (list) => toGenerated(target, list);
      if (isSlots(target)) return (list) => toGiven(target, list);
      throw new TypeError(`toArray needs an array or a generator of one, not ${describe(target)}`);
    });
  }

  /** A new collection of the same class as `example`, which is usually the stream's source. */
  toCollectionLike<C extends Iterable<unknown>>(example: C): Result<F, SameKind<C, T>> {
    return this.#list(() => makerLike(example) as (list: T[]) => SameKind<C, T>);
  }

  /** Adds the elements to `target` once they have all arrived, so a stream that fails adds nothing. */
  into<C extends Container<T>>(target: C): Result<F, C> {
    return this.#list(() => {
      refuseOrigin(this.chain, target);
      adderFor(target);
      return (list) => addAll(target, list);
    });
  }

  joining(delimiter?: string, prefix?: string, suffix?: string): Result<F, string> {
    return this.#collect(() => Collectors.joining<T>(delimiter, prefix, suffix));
  }

  groupingBy<K>(classifier: (element: T) => K): Result<F, Map<K, T[]>>;
  groupingBy<K, A, D>(classifier: (element: T) => K, downstream: Collector<T, A, D>): Result<F, Map<K, D>>;
  groupingBy<K, A, D, M extends Map<K, D>>(
    classifier: (element: T) => K,
    supplier: () => M,
    downstream: Collector<T, A, D>,
  ): Result<F, M>;
  groupingBy(...args: unknown[]): unknown {
    return this.#collect(() => Collectors.groupingBy(...(args as [Predicate<T>])));
  }

  #stage<C, R>(name: string, make: (plan: Plan<T>, callback: C, waits: boolean) => Plan<R>, callback: C) {
    requireFunctions(name, callback);
    return this.follow(make(this[CLAIM](), callback, this.#waits));
  }

  #collect<R>(make: () => Collector<T, unknown, R>): Result<F, R> {
    return this.run((plan) => {
      const collector = make();
      requireCollector('collect', collector);
      return [plan, collectorSink(collector, plan)];
    });
  }

  #list<R>(makeFinisher: () => (list: T[]) => R, sizeHint?: number): Result<F, R> {
    return this.run((plan) => [plan, thenSink(listSink(plan, sizeHint), makeFinisher())]);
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
