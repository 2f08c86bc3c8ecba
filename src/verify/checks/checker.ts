import type { Operation } from '../history.js';
import type { Timeline } from '../timeline.js';

/** A broken promise, with the operation that shows it first and its witnesses after. */
export interface Fault {
  message: string;
  operations: [Operation, ...(Operation | undefined)[]];
  /** The occupant in question. */
  id?: string;
}

/** Yields each fault in one room, and returns how many cases it judged. */
export type Checker = (timeline: Timeline) => Generator<Fault, number>;

/** An occupant in the reply differs from what was written. Each checker asks this of its own kind of reply. */
export function altered(reply: Operation): Fault | undefined {
  if (!reply.altered) return;
  const { id, found, expected } = reply.altered;
  return fault(`The ${reply.kind} shows ${found} in place of ${expected}.`, [reply], id);
}

/** Stands for a case in which the history shows too little to tell. */
export const UNJUDGED = false;

/** A checker that finds at most one fault in each case. `judge` gives undefined for one that passes. */
export function* eachOf<Judged>(
  operations: Judged[],
  judge: (operation: Judged) => Fault | undefined | typeof UNJUDGED,
): Generator<Fault, number> {
  let judged = 0;
  for (const operation of operations) {
    const found = judge(operation);
    if (found) yield found;
    if (found !== UNJUDGED) judged++;
  }
  return judged;
}

export function fault(message: string, operations: Fault['operations'], id?: string): Fault {
  return { message, operations, id };
}
