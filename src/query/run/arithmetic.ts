import { Problem, quote } from '../../model/problem.js';
import { type Collector, Collectors, type Statistics } from '../../stream/index.js';
import { isMissing, type Value } from '../roots.js';
import type { MergeName } from '../syntax/collector.js';
import type { Path } from '../syntax/path.js';
import { keyText } from './keys.js';
import { compareRanks, numberOf, rankOf } from './order.js';
import type { Reader } from './reader.js';

export type Merge = (left: Value, right: Value) => Value;

/** How `toMap` and `reducing` make one value of two. Those of a `sum` have been read as numbers. */
export const MERGES: Readonly<Record<MergeName, Merge>> = {
  first: (left) => left,
  last: (_, right) => right,
  min: (left, right) => (compareRanks(rankOf(right), rankOf(left)) < 0 ? right : left),
  max: (left, right) => (compareRanks(rankOf(right), rankOf(left), -1) < 0 ? right : left),
  sum: (left, right) => finite((left as number) + (right as number)),
};

/** Longer text is not quoted in advice. */
const LONGEST_ADVISED = 80;

/** A value that cannot be added. Whoever knows the line that it came from makes the refusal. */
export class NotANumber extends Error {
  constructor(
    readonly path: Path,
    readonly value: Value,
  ) {
    super('not a number');
  }

  refusalFor(id: string): Problem {
    const { path, value } = this;
    // A condition on the value leaves out everyone who has it. Inside `mapping` there is no path to it.
    const byValue = path.root !== 'it' && typeof value === 'string' && value.length <= LONGEST_ADVISED;
    const where = byValue ? `${path.written}:ne:${JSON.stringify(value)}` : `id:ne:${JSON.stringify(id)}`;
    const found = `${quote(id)} has ${quote(keyText(value))} at ${path.written}, which is not a number.`;
    return new Problem(422, 'not-a-number', `${found} Correct it, or leave it out with where=${where}`, {
      id,
      where,
    });
  }
}

/** The number to add for a value, or undefined for one that is null, empty or missing. */
export function addendOf(value: Value, path: Path): number | undefined {
  const number = numberOf(value);
  if (number === undefined && !isMissing(value)) throw new NotANumber(path, value);
  return number;
}

type Summary = Omit<Statistics, 'average'> & { readonly average: number | null };

/** Statistics of the numbers at a path. The infinite `min` and `max` of no numbers are written as null. */
export function summarizing<Element>(
  path: Path,
  reader: Reader<Element>,
): Collector<Element, unknown, Summary> {
  const read = reader.of(path);
  const numbers = Collectors.filtering(
    (number: number | undefined) => number !== undefined,
    Collectors.summarizing((number: number | undefined) => number as number),
  );
  return Collectors.collectingAndThen(
    Collectors.mapping((element: Element) => addendOf(read(element), path), numbers),
    (statistics) => ({
      ...statistics,
      sum: finite(statistics.sum),
      average: statistics.count > 0 ? statistics.average : null,
    }),
  );
}

/** JSON would show an infinite sum as null. */
function finite(sum: number): number {
  if (Number.isFinite(sum)) return sum;
  throw new Problem(422, 'unsafe-number', 'The sum is too large for a double.');
}
