import type { Chain } from './chain.js';

/** What is known of a stream's elements without running it. */
export interface Traits {
  readonly size: number | undefined;
  /** When false, `size` is only an upper bound. */
  readonly exact: boolean;
  readonly ordered: boolean;
  readonly distinct: boolean;
  readonly sorted: boolean;
}

/** A source of your own. It must not change a chunk that it has handed over. */
export interface ChunkSource<T> {
  readonly traits?: Partial<Traits>;
  /** The next chunk, of any length, or `undefined` at the end. `wanted` elements are sure to be used. */
  next(wanted: number): readonly T[] | undefined;
  close?(): void;
}

export interface AsyncChunkSource<T> {
  readonly traits?: Partial<Traits>;
  next(wanted: number): readonly T[] | undefined | PromiseLike<readonly T[] | undefined>;
  /** Called once, even while a `next` is pending. A promise that it returns is awaited. */
  close?(): unknown;
}

/** How many elements a stage handles before the terminal gets a chance to rest. */
export const CHUNK = 1024;
/** What a caller wants when it will use every element there is. */
export const ALL = Infinity;
export const EMPTY: readonly never[] = [];
export const END = undefined;
/** Nothing yet: whoever answers this calls `chain.wake()` when it is worth asking again. */
export const WAIT = null;

/**
 * The one protocol between stages. No promise passes through it, so a stage is written once: it hands
 * END and WAIT on as they are, and only an asynchronous terminal ever meets WAIT.
 *
 * `want` is how many elements the caller is sure to use. A stage calls user code for no more than that,
 * which keeps short circuits exact, but a chunk that already exists is handed on whole. A pull does a
 * bounded piece of work, so it may answer an empty chunk. It may be repeated after END or WAIT.
 */
export type Pull<T> = (want: number) => readonly T[] | typeof END | typeof WAIT;

/** A source and its stages, not yet running. */
export interface Plan<T> {
  readonly chain: Chain;
  /** Whether nobody else reads its chunks again, so that the next stage may write over them. */
  readonly fresh?: boolean;
  /** A function, because a collection may change between making a stream and running it. */
  traits(): Traits;
  /**
   * `most` is the most elements that will ever be used, which is what turns a sort into top-k.
   * With `anyOrder`, calls that overlap may hand on their answers as they come.
   */
  open(most: number, anyOrder?: boolean): Pull<T>;
}

/** The end of a pipeline, fed by either form's terminal. */
export interface Sink<T, R> {
  accept(chunk: readonly T[]): void;
  result(): R;
}

/** The method by which one stream takes over another's plan. */
export const CLAIM = Symbol('claim');

export const UNKNOWN: Traits = {
  size: undefined,
  exact: false,
  ordered: true,
  distinct: false,
  sorted: false,
};

/** Stands in for a pull that failed part way, once the elements before the failure have gone on. */
export function failing(error: unknown): () => never {
  return () => {
    throw error;
  };
}
