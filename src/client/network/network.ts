import type { Signals } from '../../live/signals.js';
import { type ErrorCode, RoomstreamError } from '../error.js';
import type { ClientOptions, Head } from '../types.js';
import type { Wire, WireListener } from './wire.js';

export type Pieces = AsyncIterable<string | Uint8Array>;
export type Body = string | Uint8Array | Pieces;

export interface Outgoing {
  origin: string;
  path: string;
  method: string;
  headers: Record<string, string>;
  body: Body | undefined;
  /** Its reply is read as it arrives, for as long as the caller likes. */
  streamed: boolean;
}

export interface Reply {
  head: Head;
  /** Must be read to its end or destroyed. */
  body: AsyncIterable<Uint8Array> & { destroy(): void };
}

/** One attempt at one request. */
export interface Exchange {
  readonly reply: Promise<Reply>;
  /** Whether the server may have seen the request. */
  readonly sent: boolean;
}

export type NetworkEvent = 'online' | 'offline' | 'pagehide' | 'pageshow' | 'visibilitychange';

/** All that differs between Node and a browser. Each entry point brings its own. */
export interface Network {
  /** Whether joins and feeds use the socket unless told otherwise. */
  readonly prefersSocket: boolean;
  /** None of `signals` may have aborted yet. */
  exchange(outgoing: Outgoing, timeout: number, signals: Signals): Exchange;
  socket(url: string, listener: WireListener): Wire;
  /** Calls `changed` when connections may have broken or become possible, until the result is called. */
  watch?(changed: (event: NetworkEvent) => void): () => void;
  /** Lets calls with one reply finish. */
  close(): Promise<unknown>;
}

export type OpenNetwork = (origin: string, options: ClientOptions) => Network;

export function inPieces(body: Body | undefined): body is Pieces {
  return typeof body === 'object' && Symbol.asyncIterator in body;
}

export function headOf(status: number, headers: Head['headers']): Head {
  const number = (name: string) => (headers[name] === undefined ? undefined : Number(headers[name]));
  const [epoch, from, to] = ['room-epoch', 'room-from', 'room-to'].map((name) => headers[name]?.toString());
  return { status, epoch, revision: number('room-revision'), count: number('room-count'), from, to, headers };
}

export function unanswered(
  code: ErrorCode,
  sent: boolean,
  message: string,
  cause?: unknown,
): RoomstreamError {
  return new RoomstreamError(code, sent ? 'unknown' : 'not-applied', message, { cause });
}

export function silence(origin: string, sent: boolean): RoomstreamError {
  return unanswered('timeout', sent, `${origin} was silent for too long.`);
}

export function unsendable(cause: Error): RoomstreamError {
  return new RoomstreamError('invalid-request', 'refused', `Cannot send this: ${cause.message}.`, { cause });
}
