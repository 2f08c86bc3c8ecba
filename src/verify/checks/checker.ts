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

export function fault(message: string, operations: Fault['operations'], id?: string): Fault {
  return { message, operations, id };
}
