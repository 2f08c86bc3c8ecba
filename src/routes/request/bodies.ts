import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Account, Budget } from '../../budget/budget.js';
import { isObject, parsedBytes, parseJson } from '../../model/json.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { invalid, Problem, quote } from '../../model/problem.js';
import { delayOf } from '../../stream/timers.js';
import { knownCaller } from '../access/caller.js';
import type { Quota } from '../access/quotas.js';
import { whenClosed } from '../reply/closing.js';

const brokenOff = () => new Problem(400, 'incomplete-body', 'The upload broke off. Nothing was changed.');

/** A body up to this size is never refused for what others have sent. */
const SMALL = 64 * 1024;
/** A body up to this size costs no more than its connection, and is not counted. */
const TINY = 4 * 1024;

/**
 * Fastify answers 415 to a `Content-Type` that it cannot parse, before any parser is asked. No body here
 * needs its label, except an import that names a charset: guessing at that could garble the file.
 */
export function dropMalformedType(request: FastifyRequest): void {
  const type = request.headers['content-type'];
  if (type === undefined || request.mediaType !== undefined) return;
  if (!(request.routeOptions.url?.endsWith('/occupants') && /charset/i.test(type)))
    delete request.headers['content-type'];
}

/** Reads a body as JSON whatever its label, since `curl -d` calls it a form. An empty one is no body. */
export class JsonBodies {
  readonly #limits: Limits;
  readonly #budget: Budget;
  readonly #accounts = new WeakMap<FastifyRequest, Account>();
  #buffered = 0;

  constructor(limits: Limits, budget: Budget) {
    this.#limits = limits;
    this.#budget = budget;
  }

  /** A parsed body lives until its reply, which a parser never sees. So its account is opened beforehand. */
  payFor(request: FastifyRequest, reply: FastifyReply): void {
    const { 'content-length': length, 'transfer-encoding': chunked } = request.headers;
    if (!chunked && !(Number(length) > TINY)) return;
    // It may hold only renewals and leaves, which a full budget must not refuse.
    const account = this.#budget.open('reading');
    this.#accounts.set(request, account);
    whenClosed(reply, () => account.close());
  }

  readonly parse = (
    request: FastifyRequest,
    payload: Readable,
    done: (error: Error | null, body?: unknown) => void,
  ) => {
    const limits = this.#limits;
    const account = this.#accounts.get(request);
    if (request.is404) return done(null);
    const quota = quotaForBody(request);
    const bound =
      quota && limits.maxUserMessageBytes < limits.maxBodyBytes ? 'maxUserMessageBytes' : 'maxBodyBytes';
    if (Number(request.headers['content-length']) > limits[bound]) return done(limitExceeded(bound, limits));
    const pieces: Buffer[] = [];
    let size = 0;
    const finish = (error: Error | null, body?: unknown) => {
      clearTimeout(timer);
      this.#buffered -= size;
      quota?.charge(size);
      pieces.length = 0;
      payload.off('data', onData).off('end', onEnd).off('error', onError);
      done(error, body);
    };
    const onData = (piece: Buffer) => {
      size += piece.length;
      this.#buffered += piece.length;
      if (size > limits[bound]) return finish(limitExceeded(bound, limits));
      if (size > SMALL && this.#buffered > Math.max(size, limits.maxBufferedBytes))
        return finish(limitExceeded('maxBufferedBytes', limits));
      try {
        account?.grow(piece.length);
      } catch (error) {
        return finish(error as Error);
      }
      if (pieces.push(piece) > 1) timer.refresh();
    };
    const onEnd = () => {
      let body: unknown;
      try {
        const bytes = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
        body = parseBody(request, bytes, account);
      } catch (error) {
        return finish(error as Error);
      }
      finish(null, body);
    };
    const onError = () => finish(brokenOff());
    const stalled = () => finish(limitExceeded('maxUploadStallSeconds', limits));
    const timer = setTimeout(stalled, delayOf(limits.maxUploadStallSeconds));
    payload.on('data', onData).on('end', onEnd).on('error', onError);
  };
}

/** The quota of a user without the `write` right, whose bodies are small and count against its rate. */
function quotaForBody(request: FastifyRequest): Quota | undefined {
  const caller = knownCaller(request);
  if (!caller?.grant.user) return undefined;
  const { room } = request.params as { room?: string };
  return room !== undefined && caller.grant.has('write', room.normalize('NFC')) ? undefined : caller.quota;
}

function parseBody(
  { headers, method }: FastifyRequest,
  bytes: Buffer,
  account: Account | undefined,
): unknown {
  if ((headers['content-encoding'] ?? 'identity') !== 'identity') {
    throw new Problem(415, 'unsupported-encoding', 'Only an import may be compressed.');
  }
  if (!isUtf8(bytes)) throw new Problem(400, 'malformed-json', 'The body is not UTF-8.');
  // Trimming also takes off a byte-order mark.
  const text = bytes.toString().trim();
  if (text === '') return undefined;
  account?.grow(Math.max(text.length, parsedBytes(text)));
  const body = parseJson(text);
  if (!isObject(body)) throw invalid('The body must be a JSON object.');
  // Ignoring `{"lease":…}` here would end every lease instead of one.
  const field = method === 'DELETE' ? Object.keys(body)[0] : undefined;
  if (field !== undefined)
    throw new Problem(400, 'unknown-field', `Unknown body field ${quote(field)}. DELETE takes only a query.`);
  return body;
}

/** An upload, piece by piece. Leaving early keeps the socket open, for the reply that says why. */
export async function* upload(payload: Readable, limits: Limits): AsyncIterable<Buffer> {
  let wake = (_stalled: boolean) => {};
  const poke = () => wake(false);
  payload.on('readable', poke).on('end', poke).on('close', poke);
  try {
    while (!payload.readableEnded) {
      if (payload.destroyed) throw brokenOff();
      const piece: Buffer | null = payload.read();
      if (piece) {
        yield piece;
        continue;
      }
      const timer = setTimeout(() => wake(true), delayOf(limits.maxUploadStallSeconds));
      const stalled = await new Promise<boolean>((resolve) => {
        wake = resolve;
      });
      clearTimeout(timer);
      if (stalled) throw limitExceeded('maxUploadStallSeconds', limits);
    }
  } finally {
    payload.off('readable', poke).off('end', poke).off('close', poke);
  }
}
