import { type Immediate, immediate } from './engine/promises.js';
import { requireFunctions } from './errors.js';
import { type Comparator, immediateOrder, naturalOrder as natural } from './order.js';

/** A comparator that can be refined. */
export interface Ordering<T> extends Comparator<T> {
  /** Breaks ties by a key, or by a comparator, which is told from a key by its two parameters. */
  thenComparing<K, P = never>(next: (a: T, b: T) => Immediate<K, P>, compare?: Comparator<K>): Ordering<T>;
  reversed(): Ordering<T>;
}

function ordering<T>(compare: Comparator<T>): Ordering<T> {
  return Object.assign(compare, {
    thenComparing: (next: unknown, byKey?: Comparator<unknown>) =>
      thenComparing(compare, next as (element: T) => unknown, byKey),
    reversed: () => reversed(compare),
  }) as Ordering<T>;
}

function checked<T>(caller: string, compare: Comparator<T>): Comparator<T> {
  requireFunctions(caller, compare);
  return immediateOrder(compare);
}

/** Numbers by value with NaN last, strings by UTF-16 unit, false before true, and dates by time. */
export function naturalOrder<T>(): Ordering<T> {
  return ordering((a, b) => natural(a, b));
}

export function reverseOrder<T>(): Ordering<T> {
  return reversed<T>(natural);
}

/** Orders by a key: in its natural order, or by `compare`. */
export function comparing<T, K, P = never>(
  key: (element: T) => Immediate<K, P>,
  compare: Comparator<K> = natural,
): Ordering<T> {
  requireFunctions('comparing', key, compare);
  const keyOf = (element: T) => immediate('A key function', key(element) as K);
  return ordering((a, b) => compare(keyOf(a), keyOf(b)));
}

/** `first.thenComparing(…)`, for a comparator that lacks the method. */
export function thenComparing<T, K, P = never>(
  first: Comparator<T>,
  next: (a: T, b: T) => Immediate<K, P>,
  compare?: Comparator<K>,
): Ordering<T> {
  const major = checked('thenComparing', first);
  requireFunctions('thenComparing', next);
  const isKey = compare !== undefined || next.length < 2;
  const minor = isKey ? comparing<T, K>(next as (element: T) => K, compare) : (next as Comparator<T>);
  return ordering((a, b) => major(a, b) || minor(a, b));
}

export function reversed<T>(compare: Comparator<T>): Ordering<T> {
  requireFunctions('reversed', compare);
  return ordering((a, b) => compare(b, a));
}

function withNulls<T>(compare: Comparator<T>, side: 1 | -1): Ordering<T | null | undefined> {
  return ordering((a, b) => {
    if (a === null || a === undefined) return b === null || b === undefined ? 0 : side;
    return b === null || b === undefined ? -side : compare(a, b);
  });
}

/** Null and undefined tie, and come before everything else. */
export function nullsFirst<T>(compare: Comparator<T> = natural): Ordering<T | null | undefined> {
  return withNulls(checked('nullsFirst', compare), -1);
}

export function nullsLast<T>(compare: Comparator<T> = natural): Ordering<T | null | undefined> {
  return withNulls(checked('nullsLast', compare), 1);
}
