import type { Entry } from './entry.js';

/**
 * What one revision did to one id: enter (no `before`), update, or leave (no `after`).
 * A revision has at least one change, and at most one for each id.
 *
 * An erasure is a revision with one change: a leave whose `before` has only the id. It turns that and all
 * the person's earlier changes into blanks, which have neither side and keep the numbers and times.
 */
export interface Change {
  readonly revision: number;
  readonly at: number;
  readonly before: Entry | undefined;
  readonly after: Entry | undefined;
  /** Set when the leave was an expiry: the time of the last renewal. */
  readonly lastSeenAt: number | undefined;
  /** Set when the leave was the end of lingering. Readers see an ordinary leave, but it is no removal. */
  readonly lingered?: true | undefined;
  /** Set on an erasure and on a blank: the erasure's revision. */
  readonly erasedAt?: number | undefined;
}
