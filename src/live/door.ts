/** What a door throws when it refuses or fails: the client's `RoomstreamError`, or a `Problem`. */
export interface Failure extends Error {
  readonly code: string;
  readonly status: number | undefined;
  /** Seconds to wait before trying again. */
  readonly retryAfter?: number | undefined;
}

/**
 * A way to reach rooms: a client over HTTP, or `Rooms` in this process. Joins, live rooms and resuming
 * feeds need only this of it, so both doors share them.
 */
export interface Door<Thrown extends Failure = Failure> {
  /** Aborts when the door closes. */
  readonly closing: AbortSignal;
  /** Aborts when whoever waits to try again should do so at once. */
  readonly recovery?: AbortSignal | undefined;
  /** What must still be done before it closes: the leave of each joined occupant. */
  readonly leavesOnClose: Set<() => Promise<unknown>>;
  /** Further attempts for a feed that has not opened yet, or is not followed. */
  readonly retries: number;
  /** Options for a call that is made once, and is of no use after `ms`. */
  once(ms: number): object;
  failure(code: 'closed' | 'invalid-request' | 'truncated', message: string): Thrown;
  isFailure(error: unknown): error is Thrown;
  /** Whether asking again later might go better. */
  isTemporary(failure: Thrown): boolean;
}
