import { Problem } from '../../model/problem.js';
import { type Collector, Collectors, type Statistics } from '../../stream/index.js';
import type { Value } from '../roots.js';
import type { MergeName } from '../syntax/collector.js';
import { compareRanks, numberOf, rankOf } from './order.js';

export type Merge = (left: Value, right: Value) => Value;

/** How `toMap` and `reducing` make one value of two. */
export const MERGES: Readonly<Record<MergeName, Merge>> = {
  first: (left) => left,
  last: (_, right) => right,
  min: (left, right) => (compareRanks(rankOf(right), rankOf(left)) < 0 ? right : left),
  max: (left, right) => (compareRanks(rankOf(right), rankOf(left), -1) < 0 ? right : left),
  sum: (left, right) => finite((numberOf(left) ?? 0) + (numberOf(right) ?? 0)),
};

/** Statistics of the values that are numbers or spell one. The rest are left out. */
export function summarizing<Element>(
  read: (element: Element) => Value,
): Collector<Element, unknown, Statistics> {
  const numbers = Collectors.filtering(
    (number: number | undefined) => number !== undefined,
    Collectors.summarizing((number: number | undefined) => number as number),
  );
  return Collectors.collectingAndThen(
    Collectors.mapping((element: Element) => numberOf(read(element)), numbers),
    (statistics) => ({ ...statistics, sum: finite(statistics.sum) }),
  );
}

/** JSON would show an infinite sum as null. */
function finite(sum: number): number {
  if (Number.isFinite(sum)) return sum;
  throw new Problem(422, 'unsafe-number', 'The sum is too large for a double.');
}
