import { isUtf8 } from 'node:buffer';
import { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { FastifyRequest } from 'fastify';
import type { Account } from '../../budget/budget.js';
import type { Permits } from '../../budget/permits.js';
import { isObject, parsedBytes, parseJson } from '../../model/json.js';
import { type LimitName, type Limits, limitExceeded } from '../../model/limits.js';
import { invalid, Problem, quote } from '../../model/problem.js';
import { delayOf } from '../../stream/timers.js';
import { knownCaller } from '../access/caller.js';
import { accountOf } from './account.js';

const brokenOff = () => new Problem(400, 'incomplete-body', 'The upload broke off. Nothing was changed.');

/** A body up to this size is never refused for what others have sent. */
const SMALL = 64 * 1024;
/** Data grows up to six times by escapes, as `<` does into `\u003c`, and further by indentation. */
const BODY_BYTES_PER_DATA_BYTE = 8;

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
  readonly #permits: Permits;
  readonly #memoryBytes: number;
  /** Settles once the large bodies that have arrived are parsed. */
  #parsed: Promise<unknown> = Promise.resolve();

  constructor(limits: Limits, permits: Permits, memoryBytes: number) {
    this.#limits = limits;
    this.#permits = permits;
    this.#memoryBytes = memoryBytes;
  }

  readonly parse = (
    request: FastifyRequest,
    payload: Readable,
    done: (error: Error | null, body?: unknown) => void,
  ) => {
    if (request.is404) return done(null);
    const limits = this.#limits;
    const account = accountOf(request);
    const rate = knownCaller(request)?.paysForBodyIn((request.params as { room?: string }).room);
    const [bound, mostBytes] = this.#boundOn(request, rate !== undefined);
    if (Number(request.headers['content-length']) > mostBytes) return done(limitExceeded(bound, limits));
    const pieces: Buffer[] = [];
    let size = 0;
    let permit: Disposable | undefined;
    let timer: NodeJS.Timeout | undefined;
    const stopReading = () => {
      if (!timer) return;
      clearTimeout(timer);
      payload.off('data', onData).off('end', onEnd).off('error', onError);
    };
    const finish = (error: Error | null, body?: unknown) => {
      stopReading();
      permit?.[Symbol.dispose]();
      rate?.charge(size);
      pieces.length = 0;
      done(error, body);
    };
    /** False if the body is refused. */
    const onData = (piece: Buffer): boolean => {
      size += piece.length;
      try {
        if (size > mostBytes) throw limitExceeded(bound, limits);
        if (size > SMALL) permit = this.#permitFor(size, permit);
        if (account) this.#pay(account, piece.length);
      } catch (error) {
        finish(error as Error);
        return false;
      }
      if (pieces.push(piece) > 1) timer?.refresh();
      return true;
    };
    const parse = () => {
      let body: unknown;
      try {
        const text = textOf(request, pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces));
        if (account) this.#pay(account, Math.max(text.length, parsedBytes(text)));
        body = text === '' ? undefined : parseBody(request, text);
      } catch (error) {
        return finish(error as Error);
      }
      finish(null, body);
    };
    const onEnd = () => {
      if (size <= SMALL) return parse();
      stopReading();
      // One in each turn of the event loop, so that many which arrive together do not stall other requests.
      this.#parsed = this.#parsed.then(() => nextTurn()).then(parse);
    };
    const onError = () => finish(brokenOff());
    // Most bodies have arrived with their headers, and need no timer or listener.
    if (payload instanceof IncomingMessage && payload.complete && payload.readableLength > 0) {
      // From Node 26 a read gives one piece, and not all that is buffered.
      while (payload.readableLength > 0) if (!onData(payload.read())) return;
      return onEnd();
    }
    const stalled = () => finish(limitExceeded('maxUploadStallSeconds', limits));
    timer = setTimeout(stalled, delayOf(limits.maxUploadStallSeconds));
    payload.on('data', onData).on('end', onEnd).on('error', onError);
  };

  /** The lowest limit that applies. Only a POST holds a list: any other body is for one occupant or one room. */
  #boundOn({ method }: FastifyRequest, fromUser: boolean): [limit: LimitName, bytes: number] {
    const { maxBodyBytes, maxUserMessageBytes, maxDataBytes } = this.#limits;
    const forUser = fromUser ? maxUserMessageBytes : Infinity;
    const forOne = method === 'POST' ? Infinity : SMALL + BODY_BYTES_PER_DATA_BYTE * maxDataBytes;
    const bytes = Math.min(maxBodyBytes, forUser, forOne);
    return [
      bytes === maxBodyBytes ? 'maxBodyBytes' : bytes === forUser ? 'maxUserMessageBytes' : 'maxDataBytes',
      bytes,
    ];
  }

  /** A body that is larger than the whole limit takes all of it, and so can still be sent alone. */
  #permitFor(size: number, earlier: Disposable | undefined): Disposable {
    earlier?.[Symbol.dispose]();
    return this.#permits.take('maxBufferedBytes', { amount: Math.min(size, this.#limits.maxBufferedBytes) });
  }

  /** A 503 invites another try, so a body that even an empty server could not hold is a 413. */
  #pay(account: Account, bytes: number): void {
    const detail = 'This body needs more memory than the server has. Send it in parts.';
    if (account.bytes + bytes > this.#memoryBytes)
      throw new Problem(413, 'limit-exceeded', detail, { limit: 'max-memory-bytes' });
    account.grow(bytes);
  }
}

function textOf({ headers }: FastifyRequest, bytes: Buffer): string {
  if ((headers['content-encoding'] ?? 'identity') !== 'identity') {
    throw new Problem(415, 'unsupported-encoding', 'Only an import may be compressed.');
  }
  if (!isUtf8(bytes)) throw new Problem(400, 'malformed-json', 'The body is not UTF-8.');
  // Trimming also takes off a byte-order mark.
  return bytes.toString().trim();
}

function parseBody({ method }: FastifyRequest, text: string): unknown {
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
