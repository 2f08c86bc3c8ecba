import { type OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import { constants, createGzip } from 'node:zlib';
import type { FastifyReply } from 'fastify';
import type { Account, Budget } from '../../budget/budget.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { Problem } from '../../model/problem.js';
import { delayOf } from '../../stream/timers.js';
import { acceptsGzip } from '../request/negotiation.js';
import { whenClosed } from './closing.js';
import { logProblem } from './problems.js';
import type { Outlet } from './pump.js';
import type { SharedChunk } from './shared-chunk.js';

/** How one app sends bodies. */
export interface Sending {
  readonly limits: Limits;
  readonly budget: Budget;
  /** Gzip them for clients that accept it. */
  readonly compress: boolean;
}

export interface BodyFormat {
  readonly contentType: string;
  readonly opening?: string | undefined;
  /** A last line to send before the connection is broken. */
  failure?(error: unknown): string;
}

/** Bytes handed to a socket before waiting for it. A few chunks to a system call cost less than one each. */
export const BURST = 192 * 1024;
/** What zlib and its stream keep for one reply. */
const GZIP_BYTES = 300 * 1024;

/** The body of a list or a feed. The reply starts with its first bytes, so until then it can still be an error. */
export class Body implements Outlet {
  /** Whether to wait for `drained` before writing more. */
  congested = false;
  readonly #sending: Sending;
  readonly #reply: FastifyReply;
  readonly #format: BodyFormat;
  readonly #headers: OutgoingHttpHeaders;
  #target: Writable | undefined;
  #paid: Account | undefined;
  /** Chunks of a feed that the socket has not taken yet, oldest first. */
  #waiting: SharedChunk[] | undefined;

  constructor(sending: Sending, reply: FastifyReply, format: BodyFormat, headers: OutgoingHttpHeaders) {
    this.#sending = sending;
    this.#reply = reply;
    this.#format = format;
    this.#headers = headers;
  }

  /** `written` is called once the socket is done with the bytes. */
  write(bytes: Buffer | string, written?: () => void): void {
    const first = !this.#target;
    const target = this.#start();
    const wanted = target.write(bytes, written && ((error) => error || written()));
    // The first chunk goes out alone, so that the first byte does not wait for a burst.
    this.congested = !wanted && (first || target.writableLength >= BURST);
  }

  /** Goes straight to an idle socket, unless gzip or a host app's middleware has to see the bytes. */
  writeShared(chunk: SharedChunk): void {
    const { raw } = this.#reply;
    const { socket } = raw;
    const untouched = this.#target === raw && raw.write === ServerResponse.prototype.write;
    if (untouched && raw.chunkedEncoding && socket?.writable && raw.writableLength === 0) {
      socket.write(chunk.framed);
      // A callback costs a tick, so it is asked for only if the socket did not take all.
      if (socket.writableLength > 0) socket.write('', this.#hold(chunk));
    } else this.write(chunk.bytes, this.#hold(chunk));
  }

  drained(): Promise<void> {
    this.congested = false;
    return this.#flushed(this.#start(), 'drain');
  }

  /** As `drained`, for a list: it counts what waits beyond the burst that was paid for. */
  async drainedAfter(last: Buffer | string): Promise<void> {
    const waiting = this.#start().writableLength;
    // A pooled buffer is larger than its chunk. Text is kept beside its bytes, and beside its entries.
    const kept = typeof last === 'string' ? 3 * waiting + 2 * last.length : 1.5 * waiting;
    const [account, more] = [this.#account(), Math.max(0, Math.ceil(kept) - BURST)];
    account.set(account.bytes + more);
    await this.drained();
    account.shrink(more);
  }

  end(closing?: string): Promise<void> | undefined {
    this.#start().end(closing);
    return this.#finished();
  }

  /** Sends a body that is complete, with a `Content-Length`. */
  sendWhole(bytes: Buffer): Promise<void> | undefined {
    this.#start(bytes.length).end(bytes);
    const finished = this.#finished();
    // The socket holds them by now, so they cannot be refused.
    if (finished) this.#account().set(this.#account().bytes + bytes.length);
    return finished;
  }

  /** Counts what a reader that stalls can make it keep, until the reply has ended. */
  payFor(bytes: number): void {
    this.#account().grow(bytes);
  }

  /**
   * Throws an error that came before the first bytes, for the error handler to answer. After them it breaks
   * the connection, so that a partial body never looks complete.
   */
  async fail(error: unknown): Promise<void> {
    const [reply, target] = [this.#reply, this.#target];
    const { raw, request } = reply;
    if (request.raw.socket.destroyed) return void reply.hijack();
    if (!target) throw error;
    if (error instanceof Problem && error.status === 401) logProblem(error, request);
    else reply.log.warn({ reqId: request.id, err: error }, 'a reply was cut short');
    const words = target.writableNeedDrain ? undefined : this.#format.failure?.(error);
    if (words) await new Promise((written) => target.write(words, written) || written(undefined));
    raw.destroy();
  }

  #start(length?: number): Writable {
    if (this.#target) return this.#target;
    const reply = this.#reply;
    const { raw, request } = reply;
    const { contentType, opening } = this.#format;
    const all = negotiated(this.#sending, reply, this.#headers);
    all['content-type'] = contentType;
    const gzips = all['content-encoding'] === 'gzip';
    if (gzips) this.payFor(GZIP_BYTES);
    else if (length !== undefined) all['content-length'] = length;
    if (request.raw.httpVersion === '1.0') resetIfCut(raw);
    const target = gzips ? gzipInto(raw) : raw;
    reply.hijack();
    raw.writeHead(200, all);
    if (opening) target.write(opening);
    this.#target = target;
    return target;
  }

  /** A reader can also stall on the last bytes. */
  #finished(): Promise<void> | undefined {
    const { raw } = this.#reply;
    return raw.writableLength > 0 || this.#target !== raw ? this.#flushed(raw, 'finish') : undefined;
  }

  /** Counts `chunk` until the result is called, or the reply has ended. */
  #hold(chunk: SharedChunk): () => void {
    const { budget } = this.#sending;
    const isFirst = !this.#waiting;
    this.#waiting ??= [];
    const waiting = this.#waiting;
    chunk.hold(budget);
    waiting.push(chunk);
    if (isFirst)
      whenClosed(this.#reply, () => {
        for (const held of waiting.splice(0)) held.release(budget);
      });
    return () => waiting.shift()?.release(budget);
  }

  #account(): Account {
    if (!this.#paid) {
      const account = this.#sending.budget.open('reading');
      whenClosed(this.#reply, () => account.close());
      this.#paid = account;
    }
    return this.#paid;
  }

  #flushed(target: Writable, event: 'drain' | 'finish'): Promise<void> {
    const [{ limits }, { raw }] = [this.#sending, this.#reply];
    return new Promise((resolve, reject) => {
      const settle = (error?: Error) => {
        clearTimeout(timer);
        target.off(event, settle);
        raw.off('close', gone);
        if (error) reject(error);
        else resolve();
      };
      const gone = () => settle(clientGone());
      const stalled = () => settle(limitExceeded('maxReaderStallSeconds', limits));
      const timer = setTimeout(stalled, delayOf(limits.maxReaderStallSeconds));
      target.on(event, settle);
      raw.on('close', gone);
      if (raw.destroyed) gone();
    });
  }
}

export const clientGone = () => new Error('the client has gone');

function gzipInto(raw: ServerResponse): Writable {
  // Flushing after every write keeps a line from waiting for the next one.
  const gzip = createGzip({ level: constants.Z_BEST_SPEED, flush: constants.Z_SYNC_FLUSH });
  raw.once('close', () => gzip.destroy());
  gzip.pipe(raw);
  return gzip;
}

/** All of a reply's headers, once it is settled whether its body is compressed. */
export function negotiated(
  { compress }: Sending,
  reply: FastifyReply,
  headers: OutgoingHttpHeaders,
): OutgoingHttpHeaders {
  const all = Object.assign(reply.getHeaders() as OutgoingHttpHeaders, headers);
  const vary = [reply.getHeader('vary'), headers.vary, compress && 'accept-encoding'].filter(Boolean);
  if (vary.length) all.vary = vary.join(', ');
  if (compress && acceptsGzip(reply.request)) {
    all['content-encoding'] = 'gzip';
    if (all.etag) all.etag = `W/${all.etag}`;
  }
  return all;
}

/**
 * HTTP/1.0, which nginx speaks upstream, has no chunked encoding: an orderly close is how a whole body
 * ends. So whoever destroys the socket early (an error here, a stop, a host app) must send a reset.
 */
function resetIfCut(raw: ServerResponse): void {
  const { socket } = raw;
  if (!socket) return;
  const { destroy } = socket;
  socket.destroy = (error) => {
    socket.destroy = destroy;
    // Only plain TCP has a reset.
    const resettable = !socket.destroyed && socket.remotePort && !('encrypted' in socket);
    return resettable && !raw.writableFinished ? socket.resetAndDestroy() : socket.destroy(error);
  };
}
