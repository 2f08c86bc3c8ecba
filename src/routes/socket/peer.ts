import type { Caller } from '../access/caller.js';

/** An authenticated connection, as its joins and feeds see it. */
export interface Peer {
  /** The caller of the latest token. */
  readonly caller: Caller;
  /** Resolves once every message so far has been answered. */
  readonly answered: Promise<void> | undefined;
  /** Sends a message after the answers so far. */
  tell(text: string): void;
  /** Logs the problem, and tells the client that it refuses or ends `ref`. */
  refuse(ref: number, error: unknown): void;
}
