/** Where a gatherer sends its results. In an asynchronous stream it may be used at any time, as from a timer. */
export interface Downstream<R> {
  /** Answers whether more is wanted. */
  push(element: R): boolean;
  isRejecting(): boolean;
  /** Fails the stream after what has been pushed, as a throw from the integrator does. */
  fail(error: unknown): void;
  /** Aborted when the stream closes, for whatever reason: the moment to clear timers and cancel calls. */
  readonly signal: AbortSignal;
}

/** `false` ends the input. */
// biome-ignore lint/suspicious/noConfusingVoidType: an integrator that never stops needs no return
export type Verdict = boolean | void;

/** A stage of your own, from elements T by way of a state A to results R. */
export interface Gatherer<T, A, R, V = Verdict> {
  initializer?(): A;
  integrator(state: A, element: T, downstream: Downstream<R>): V;
  /** Called once, when the input or the integrator has ended. */
  finisher?(state: A, downstream: Downstream<R>): unknown;
  /** A promise never to answer `false`, which lets earlier stages work a chunk at a time. */
  readonly greedy?: boolean;
}

/** A gatherer whose integrator and finisher may give promises, each awaited before the next call. */
export type AsyncGatherer<T, A, R> = Gatherer<T, A, R, Verdict | PromiseLike<Verdict>>;

declare const types: unique symbol;

/** One gatherer from `Gatherers`, or several in a row. If it `Waits`, it needs an asynchronous stream. */
export interface ComposedGatherer<T, R, Waits extends boolean = false> {
  readonly steps: readonly AsyncGatherer<never, unknown, unknown>[];
  readonly waits: Waits;
  andThen<S, A = unknown, W extends boolean = false>(
    next: ComposedGatherer<R, S, W> | Gatherer<R, A, S>,
  ): ComposedGatherer<T, S, Waits | W>;
  /** Never present. It carries the types. */
  readonly [types]?: (element: T) => R;
}
