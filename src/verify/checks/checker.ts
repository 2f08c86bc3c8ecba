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

/** A reply shows whole occupants, so each checker holds its own kind of reply to this too. */
export function altered(reply: Operation): Fault | undefined {
  if (!reply.altered) return;
  const { id, found, expected } = reply.altered;
  return fault(`The ${reply.kind} shows ${found} in place of ${expected}.`, [reply], id);
}

/** A checker that finds at most one fault in each operation. `judge` says false of one that it cannot judge. */
export function* eachOf<Judged>(
  operations: Judged[],
  judge: (operation: Judged) => Fault | undefined | false,
): Generator<Fault, number> {
  let judged = 0;
  for (const operation of operations) {
    const found = judge(operation);
    if (found) yield found;
    if (found !== false) judged++;
  }
  return judged;
}

export function fault(message: string, operations: Fault['operations'], id?: string): Fault {
  return { message, operations, id };
}
