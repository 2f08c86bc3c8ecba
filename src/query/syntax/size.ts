import { type Limits, limitExceeded } from '../../model/limits.js';
import type { Operand } from './operand.js';
import type { Path } from './path.js';

// What V8 spends on each part of a query: on its node, the functions made from it and its text in the key.
const NODE_BYTES = 500;
const FIELD_BYTES = 700;
const OPERAND_BYTES = 220;
/** A character may take two bytes, and stands in the request, the tree and the key. */
const CHARACTER_BYTES = 6;

/** Refuses a query whose expressions are too long together, before any is parsed. */
export function checkQueryLength(length: number, limits: Limits): void {
  if (length > limits.maxQueryLength) throw limitExceeded('maxQueryLength', limits);
}

/** An estimate, on the high side, of the memory that a syntax tree takes once it is compiled. */
export function bytesOfTree(node: unknown): number {
  if (typeof node === 'string') return CHARACTER_BYTES * node.length;
  if (typeof node !== 'object' || node === null) return 0;
  if (Array.isArray(node)) return node.reduce((sum: number, item) => sum + bytesOfTree(item), 0);
  if ('literal' in node) return OPERAND_BYTES + bytesOfTree((node as Operand).text);
  const own = 'fields' in node ? FIELD_BYTES * (1 + (node as Path).fields.length) : NODE_BYTES;
  return own + bytesOfTree(Object.values(node));
}
