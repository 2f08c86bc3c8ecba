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
  /** When it really happened, if that was before `at`: for an expiry, the deadline of the lease. */
  readonly time?: number | undefined;
  /**
   * Set on a step, the record with neither side by which a restore or a failover moves the revision far
   * ahead. It is the revision before the step. Those in between were never given out in this history.
   */
  readonly stepFrom?: number | undefined;
}

/** The occupant that a change is about: as it became, or as it left. */
export function subjectOf({ before, after }: Pick<Change, 'before' | 'after'>): Entry {
  return after ?? (before as Entry);
}

export function isBlank({ before, after }: Change): boolean {
  return !before && !after;
}

/** What a change counts for against `Retention.bytes`. */
export function bytesOf({ before, after }: Change): number {
  return (before?.line.length ?? 0) + (after?.line.length ?? 0);
}
