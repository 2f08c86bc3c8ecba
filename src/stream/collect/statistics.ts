import { describe } from '../errors.js';

/** Of no elements: `min` is Infinity, `max` is -Infinity, and the rest are 0. */
export interface Statistics {
  count: number;
  sum: number;
  min: number;
  max: number;
  average: number;
}

/** The sum of no bigints is the number 0, since nothing tells their type. */
export type Sum<N> = N extends bigint ? bigint | 0 : number;

/** Running statistics. It is plain data, so that it can pass between threads. */
export interface Tally {
  count: number;
  sum: number;
  /** Neumaier's compensation, so that rounding errors do not add up. */
  lost: number;
  min: number;
  max: number;
  /** The sum, if the values are bigints. */
  big: bigint | undefined;
}

export function emptyTally(): Tally {
  return { count: 0, sum: 0, lost: 0, min: Infinity, max: -Infinity, big: undefined };
}

function mixed(): Error {
  return new TypeError('Numbers and bigints cannot be added up together');
}

function includeNumbers(tally: Tally, count: number, amount: number, min: number, max: number): void {
  if (tally.big !== undefined) throw mixed();
  const before = tally.sum;
  const sum = before + amount;
  tally.lost += Math.abs(before) >= Math.abs(amount) ? before - sum + amount : amount - sum + before;
  tally.sum = sum;
  tally.count += count;
  tally.min = Math.min(tally.min, min);
  tally.max = Math.max(tally.max, max);
}

function includeBigints(tally: Tally, count: number, amount: bigint): void {
  if (tally.count > 0 && tally.big === undefined) throw mixed();
  tally.big = (tally.big ?? 0n) + amount;
  tally.count += count;
}

export function addNumber(tally: Tally, value: unknown): void {
  if (typeof value !== 'number') throw new TypeError(`Only numbers can be added up, not ${describe(value)}`);
  includeNumbers(tally, 1, value, value, value);
}

export function addNumeric(tally: Tally, value: unknown): void {
  if (typeof value === 'bigint') includeBigints(tally, 1, value);
  else addNumber(tally, value);
}

export function mergeTallies(left: Tally, right: Tally): Tally {
  if (right.big !== undefined) includeBigints(left, right.count, right.big);
  else if (right.count > 0) includeNumbers(left, right.count, right.sum, right.min, right.max);
  left.lost += right.lost;
  return left;
}

export function sumOf({ big, sum, lost }: Tally): number | bigint {
  return big ?? (Number.isFinite(sum) ? sum + lost : sum);
}

export function averageOf(tally: Tally): number {
  return tally.count === 0 ? 0 : Number(sumOf(tally)) / tally.count;
}

export function statisticsOf(tally: Tally): Statistics {
  const { count, min, max } = tally;
  return { count, sum: sumOf(tally) as number, min, max, average: averageOf(tally) };
}
