import { sortKey } from '../names.js';
import type { Path, Value } from './path.js';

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
export function rankBy<Element>({ root, read }: Path<Element>): (element: Element) => Rank {
  return root === 'id' ? (element) => sortKey(read(element) as string) : (element) => rankOf(read(element));
}

/** Numbers, text, booleans, then arrays and objects. Missing values are last in either direction. */
export function compareRanks(a: Rank, b: Rank, direction: 1 | -1 = 1): number {
  if (a === b) return 0;
  if (a === undefined) return 1;
  if (b === undefined) return -1;
  const before = typeof a === typeof b ? (a as number) < (b as number) : kindOf(a) < kindOf(b);
  return before ? -direction : direction;
}

function kindOf(rank: Rank): number {
  return typeof rank === 'number' ? 0 : typeof rank === 'string' ? 1 : typeof rank === 'boolean' ? 2 : 3;
}
