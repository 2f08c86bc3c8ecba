import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import { constants, createGzip } from 'node:zlib';
import type { FastifyReply } from 'fastify';
import { limitExceeded } from '../../model/limits.js';
import type { AsyncStream } from '../../stream/index.js';
import { delayOf } from '../../stream/timers.js';
import { knownCaller } from '../access/caller.js';
import { tokenExpired } from '../access/signed-tokens.js';
import { acceptsGzip } from '../request/negotiation.js';
import type { Service } from '../service.js';
import { whenClosed } from './closing.js';
import { logProblem } from './problems.js';

export const JSON_TYPE = 'application/json; charset=utf-8';

/** How the elements of a stream become a body. */
export interface Format<T> {
  readonly contentType: string;
  readonly opening?: string | undefined;
  /** `sent` elements came before this chunk. */
  encode(chunk: readonly T[], sent: number): Buffer | string;
  /** The socket is done with a buffer that `encode` gave, which may now be used again. */
  written?(bytes: Buffer): void;
  closing?(sent: number): string;
  /** A last line to send before the connection is broken. */
  failure?(error: unknown): string;
}

/** Bytes handed to a socket before waiting for it. A few chunks to a system call cost less than one each. */
const BURST = 192 * 1024;

/** Sends JSON that is already text. */
export function sendJson(reply: FastifyReply, status: number, text: string): void {
  reply.code(status).header('content-type', JSON_TYPE).send(text);
}

/** Answers 304 in place of a `send` with these headers. */
export function sendUnchanged(service: Service, reply: FastifyReply, headers: OutgoingHttpHeaders): void {
  const { 'content-encoding': _, ...all } = negotiated(service, reply, headers);
  reply.code(304).headers(all).send();
}

/** Closes a view or a stream if the client goes, which stops whatever work it is doing. */
export function closeWithClient(reply: FastifyReply, read: { close(): unknown }): void {
  whenClosed(reply, () => void Promise.resolve(read.close()).catch(() => {}));
}

/**
 * Sends a stream, pulling a chunk only when the socket has taken the last ones, and closes it on
 * every way out. An error before the first chunk is thrown, for the error handler to answer. After
 * that the connection is broken, so that a partial body never looks complete.
 */
export async function send<T>(
  service: Service,
  reply: FastifyReply,
  stream: AsyncStream<T>,
  format: Format<T>,
  headers: OutgoingHttpHeaders,
): Promise<void> {
  const { raw, request } = reply;
  let body: Writable | undefined;
  let expired = false;
  // A list ends by itself, but a feed would outlive its token.
  using _expiry =
    format.failure &&
    knownCaller(request)?.onExpiry(() => {
      expired = true;
      stream.close().catch(() => {});
    });
  try {
    closeWithClient(reply, stream);
    if (request.method === 'HEAD') return void start(service, reply, format, headers).end();
    let sent = 0;
    for await (const chunk of stream.chunks()) {
      body ??= start(service, reply, format, headers);
      const bytes = format.encode(chunk, sent);
      const wanted =
        format.written && typeof bytes !== 'string'
          ? body.write(bytes, (error) => error || format.written?.(bytes))
          : body.write(bytes);
      // The first chunk goes out alone, so that the first byte does not wait for a burst.
      if (!wanted && (sent === 0 || body.writableLength >= BURST)) await flushed(service, body, 'drain', raw);
      sent += chunk.length;
    }
    if (expired) throw tokenExpired();
    body ??= start(service, reply, format, headers);
    body.end(format.closing?.(sent));
    // A reader can also stall on the last bytes.
    if (raw.writableLength > 0 || body !== raw) await flushed(service, raw, 'finish', raw);
  } catch (error) {
    if (request.raw.socket.destroyed) return void reply.hijack();
    if (!body) throw error;
    if (expired) logProblem(tokenExpired(), request);
    else reply.log.warn({ reqId: request.id, err: error }, 'a reply was cut short');
    const words = body.writableNeedDrain ? undefined : format.failure?.(expired ? tokenExpired() : error);
    if (words) await new Promise((written) => body?.write(words, written) || written(undefined));
    raw.destroy();
  }
}

function start<T>(
  service: Service,
  reply: FastifyReply,
  format: Format<T>,
  headers: OutgoingHttpHeaders,
): Writable {
  const { raw, request } = reply;
  const all = negotiated(service, reply, headers);
  all['content-type'] = format.contentType;
  if (request.raw.httpVersion === '1.0') resetIfCut(raw);
  let body: Writable = raw;
  if (all['content-encoding'] === 'gzip') {
    // Flushing after every write keeps a line from waiting for the next one.
    const gzip = createGzip({ level: constants.Z_BEST_SPEED, flush: constants.Z_SYNC_FLUSH });
    raw.once('close', () => gzip.destroy());
    gzip.pipe(raw);
    body = gzip;
  }
  reply.hijack();
  raw.writeHead(200, all);
  if (format.opening) body.write(format.opening);
  return body;
}

/** All of a reply's headers, once it is settled whether its body is compressed. */
function negotiated(
  { compress }: Service,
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

function flushed(
  { limits }: Service,
  body: Writable,
  event: 'drain' | 'finish',
  raw: ServerResponse,
): Promise<void> {
  return new Promise((resolve, reject) => {
    const settle = (error?: Error) => {
      clearTimeout(timer);
      body.off(event, settle);
      raw.off('close', gone);
      if (error) reject(error);
      else resolve();
    };
    const gone = () => settle(new Error('the client has gone'));
    const stalled = () => settle(limitExceeded('maxReaderStallSeconds', limits));
    const timer = setTimeout(stalled, delayOf(limits.maxReaderStallSeconds));
    body.on(event, settle);
    raw.on('close', gone);
    if (raw.destroyed) gone();
  });
}
