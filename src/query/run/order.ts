import { sortKey } from '../../model/names.js';
import type { Value } from '../roots.js';
import type { Path } from '../syntax/path.js';
import type { Reader } from './reader.js';

const KINDS = ['number', 'string', 'boolean', 'object', 'undefined'];
const PLAIN_DECIMAL = /^[+-]?(?:\d+(?:\.\d+)?|\.\d+)$/;

/**
 * The number that a value is or spells, since imported cells are text. Digits that a double would
 * round, such as a 64-bit id, stay text.
 */
export function numberOf(value: Value): number | undefined {
  if (typeof value === 'number') return value;
  if (typeof value !== 'string' || !PLAIN_DECIMAL.test(value)) return undefined;
  const number = Number(value);
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : undefined;
}

/** A value reduced to what ordering needs. `null` stands for any array or object. */
export type Rank = number | string | boolean | null | undefined;

export function rankOf(value: Value): Rank {
  if (typeof value === 'string') return numberOf(value) ?? sortKey(value);
  if (value === null) return undefined;
  return typeof value === 'object' ? null : value;
}

/** Ids have one order everywhere, so `10` comes before `9` here as it does in the room. */
export function rankBy<Element>(path: Path, reader: Reader<Element>): (element: Element) => Rank {
  const read = reader.of(path);
  return path.type === 'name'
    ? (element) => sortKey(read(element) as string)
    : (element) => rankOf(read(element));
}

/**
 * Numbers, text, booleans, arrays and objects, then missing values. `direction` reverses only within
 * a kind, so that a blank cell or "n/a" is never the top score.
 */
export function compareRanks(a: Rank, b: Rank, direction: 1 | -1 = 1): number {
  if (a === b) return 0;
  if (typeof a !== typeof b) return KINDS.indexOf(typeof a) - KINDS.indexOf(typeof b);
  return (a as number) < (b as number) ? -direction : direction;
}
