import type { Caller } from '../access/caller.js';
import type { Sockets } from './sockets.js';
import type { Wire } from './wire.js';

/** An authenticated connection, as its joins and feeds see it. */
export interface Peer {
  readonly sockets: Sockets;
  readonly wire: Wire;
  /** The caller of the latest token. */
  readonly caller: Caller;
  /** Logs the problem, and tells the client that it refuses or ends `ref`. */
  refuse(ref: number, error: unknown): void;
}
