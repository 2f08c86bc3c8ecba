import type { Operation } from '../../room/write/operations.js';
import { forbidden } from './refusals.js';

/**
 * What a write does, for a host app's rule.
 * - `join`: an enter with a `ttl` of at most 300 seconds, an update or a leave. The `join` right allows no other.
 * - `long-lease`: an enter with a longer `ttl`, or none.
 * - `seq`, `time`: an enter or a leave that has one.
 * - `erase`: a person's erasure. `purge`: that of the whole room.
 */
export type WriteKind =
  'join' | 'long-lease' | 'seq' | 'time' | 'erase' | 'clear' | 'purge' | 'import' | 'capacity';

/** The fields of an operation that decide its kind. */
export interface OperationTerms {
  readonly op: string;
  readonly ttl?: number | null | undefined;
  readonly seq?: unknown;
  readonly time?: unknown;
  readonly purge?: unknown;
}

const DEFAULT_JOIN_TTL = 60;
const LONGEST_JOIN_TTL = 300;
/** All that the `join` right may put in an operation. Whatever is added to operations later needs `write`. */
const JOIN_FIELDS = new Set(['op', 'id', 'data', 'lease', 'ttl', 'linger']);

/** Each kind that is among the operations, once. */
export function kindsOf(operations: readonly OperationTerms[]): WriteKind[] {
  const kinds = operations.flatMap(({ op, ttl, seq, time, purge }) => {
    const special: WriteKind[] = [];
    if (purge) special.push('erase');
    if (seq !== undefined) special.push('seq');
    if (time !== undefined) special.push('time');
    if (op === 'enter' && !(ttl && ttl <= LONGEST_JOIN_TTL)) special.push('long-lease');
    return special.length > 0 ? special : ['join' as const];
  });
  return [...new Set(kinds)];
}

/** The operation as the `join` right allows it, which gives every enter a `ttl`. Anything more is a 403. */
export function asJoin(operation: Operation): Operation {
  for (const [field, value] of Object.entries(operation))
    if (value !== undefined && value !== false && !JOIN_FIELDS.has(field))
      throw forbidden(`${field} needs the write right.`);
  if (operation.op !== 'enter') return operation;
  const ttl = operation.ttl ?? DEFAULT_JOIN_TTL;
  if (ttl > LONGEST_JOIN_TTL) throw forbidden(`A ttl above ${LONGEST_JOIN_TTL} needs the write right.`);
  return { ...operation, ttl };
}
