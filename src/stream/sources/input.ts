import type { Chain } from '../engine/chain.js';
import { CLAIM, type Plan } from '../engine/protocol.js';
import { describe } from '../errors.js';
import { asyncSourceOf, type WebStream } from './async-sources.js';
import { planOfChunks, planOfIterable } from './sources.js';

export type AsyncInput<T> = AsyncIterable<T> | WebStream<T>;
export type Input<T> = Iterable<T> | AsyncInput<T>;
export type ElementOf<I> = I extends Iterable<infer T> | AsyncIterable<infer T>
  ? T
  : I extends WebStream<infer T>
    ? T
    : never;
export type Zipped<I extends unknown[]> = { [K in keyof I]: ElementOf<I[K]> };

export function isIterable(input: unknown): input is Iterable<unknown> {
  return typeof (input as Partial<Iterable<unknown>> | null | undefined)?.[Symbol.iterator] === 'function';
}

/** For an iterable that `through` gave, the chain that it reads, to be closed with any stream over it. */
export const chainBehind = new WeakMap<object, Chain>();

function ownPlan<T>(caller: string, input: unknown, waits: boolean): Plan<T> {
  const iterable = isIterable(input);
  if (iterable || waits) {
    const plan = (input as { [CLAIM]?(): Plan<T> } | null | undefined)?.[CLAIM]?.();
    if (plan) return plan;
    if (iterable) return planOfIterable(input as Iterable<T>);
    const source = asyncSourceOf<T>(input);
    if (source) return planOfChunks(source, true);
  }
  const needed = waits ? 'an iterable, an async iterable or a stream' : 'a synchronous iterable';
  throw new TypeError(`${caller} needs ${needed}, not ${describe(input)}`);
}

/** The plan for whatever holds elements. Another stream is taken over, with its stages and traits. */
export function planOf<T>(caller: string, input: unknown, waits: boolean): Plan<T> {
  const plan = ownPlan<T>(caller, input, waits);
  const read = chainBehind.get(input as object);
  if (read) plan.chain.onClose(() => read.close());
  return plan;
}

/** Closes an input that will never be read, if it is something that can be closed. */
export function discard(input: unknown): void | Promise<void> {
  try {
    return planOf('discard', input, true).chain.abandon();
  } catch {}
}
