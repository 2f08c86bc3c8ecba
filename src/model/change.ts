import type { Entry } from './entry.js';

/**
 * What one revision did to one id: enter (no `before`), update, or leave (no `after`).
 * A revision has at least one change, and at most one for each id.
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
}
