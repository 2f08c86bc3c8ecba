import { immediate } from '../engine/promises.js';
import { describe, StreamStateError } from '../errors.js';

declare const takes: unique symbol;

/**
 * How to gather elements of type T, by way of a mutable container A, into a result R. Wherever the
 * elements are split, combining the parts' containers in order must give the result of no split at all.
 */
export interface Collector<T, A, R> {
  /** A new, empty container on every call. */
  supplier(): A;
  accumulator(container: A, element: T): void;
  /** `left`'s elements and then `right`'s. It may change and return either. */
  combiner(left: A, right: A): A;
  finisher(container: A): R;
  /** Never present. Methods are checked loosely, which suits A; this makes the check of T strict. */
  readonly [takes]?: (element: T) => void;
}

export function requireCollector(caller: string, collector: Collector<never, unknown, unknown>): void {
  for (const part of ['supplier', 'accumulator', 'combiner', 'finisher'] as const) {
    if (typeof collector?.[part] === 'function') continue;
    throw new TypeError(`${caller} needs a collector, but ${describe(collector)} has no ${part}`);
  }
}

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

export function sharedContainer(): Error {
  return new StreamStateError(
    'The supplier returned the same container twice, but each part of a parallel stream needs a new one; ' +
      'to add to an existing collection, use into()',
  );
}

export function supply<A>(collector: Collector<never, A, unknown>): A {
  return immediate('A supplier', collector.supplier());
}

export function accumulate<T, A>(collector: Collector<T, A, unknown>, container: A, element: T): void {
  immediate('An accumulator', collector.accumulator(container, element));
}

export function combine<A>(collector: Collector<never, A, unknown>, left: A, right: A): A {
  if (left === right && isObject(left)) throw sharedContainer();
  return immediate('A combiner', collector.combiner(left, right));
}

export function identity<T>(value: T): T {
  return value;
}
