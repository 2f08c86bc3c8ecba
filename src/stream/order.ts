import { immediate } from './engine/promises.js';
import { describe } from './errors.js';

export type Comparator<T> = (a: T, b: T) => number;

function kindOf(value: unknown): string | undefined {
  const type = typeof value;
  if (type === 'number' || type === 'bigint') return 'number';
  if (type === 'string' || type === 'boolean') return type;
  return value instanceof Date ? 'date' : undefined;
}

/** Numbers by value with NaN last, strings by UTF-16 unit, false before true, and dates by time. */
export function naturalOrder(a: unknown, b: unknown): number {
  const kind = kindOf(a);
  if (kind === undefined || kind !== kindOf(b)) {
    throw new TypeError(`${describe(a)} and ${describe(b)} have no natural order; give a comparator`);
  }
  if ((a as number) < (b as number)) return -1;
  if ((a as number) > (b as number)) return 1;
  return kind === 'string' ? 0 : Number(Number.isNaN(Number(a))) - Number(Number.isNaN(Number(b)));
}

/** `compare`, refusing a promise, which a sort would silently take for a tie. */
export function immediateOrder<T>(compare: Comparator<T>): Comparator<T> {
  return (a, b) => {
    const order = compare(a, b);
    return typeof order === 'number' ? order : immediate('A comparator', order);
  };
}
