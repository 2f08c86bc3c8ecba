/** What a door throws when it refuses or fails: the client's `RoomstreamError`, or a `Problem`. */
export interface Failure extends Error {
  readonly code: string;
  readonly status: number | undefined;
  /** `unknown` if a request was sent and may still take effect. */
  readonly outcome?: string;
  /** Seconds to wait before trying again. */
  readonly retryAfter?: number | undefined;
}

/** The browser page that a door is in. It can be left, and then come back from the back/forward cache. */
export interface Page {
  /** Resolves at once, or when the page has come back. */
  readonly shown: Promise<void>;
  /** Runs `action` whenever the page is left, until the result is called. */
  onHide(action: () => void): () => void;
}

/**
 * A way to reach rooms: a client over HTTP, or `Rooms` in this process. Joins, live rooms and resuming
 * feeds need only this of it, so both doors share them.
 */
export interface Door<Thrown extends Failure = Failure> {
  /** Aborts when the door closes. */
  readonly closing: AbortSignal;
  /** Aborts when whoever waits to try again should do so at once. */
  readonly recovery?: AbortSignal;
  readonly page?: Page;
  /** The door runs these before it closes. Each join keeps its leave here. */
  readonly leavesOnClose: Set<() => Promise<unknown>>;
  /** Further attempts for what does not wait out an outage. */
  readonly retries: number;
  /** Options for a call that is made only once, and is given up after `ms` of silence. */
  once(ms: number | undefined): object;
  failure(code: 'closed' | 'invalid-request' | 'truncated', message: string): Thrown;
  isFailure(error: unknown): error is Thrown;
  /** Whether asking again later might go better. `running` says that the same join or feed has worked before. */
  isTemporary(failure: Thrown, running?: boolean): boolean;
}
