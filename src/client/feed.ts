import { backoff } from './backoff.js';
import { fromProblem, isPassing, RoomstreamError, truncated } from './error.js';
import { ACCEPT, linesOf } from './lines.js';
import { pause } from './signals.js';
import type { Transport } from './transport.js';
import type { Change, FeedLine, FeedOptions, Head } from './types.js';

export type ChangesOptions = FeedOptions & {
  /** After a 410, go on with a `reset` and the room as it is now, where otherwise it throws. */
  reset?: boolean;
  /** Called with each failure that is followed by another attempt. */
  onDisconnect?: (error: RoomstreamError) => void;
};

/** A line of `changes()`, which throws where the server sends an `error` line. */
export type ChangesLine<Data> = Exclude<FeedLine<Data>, { type: 'error' }>;

/** Three missed heartbeats. */
const SILENCE_MS = 45_000;

/** One connection's lines, as they were sent. */
export async function* feedLines<Data>(transport: Transport, path: string, options: FeedOptions) {
  const asked = { ...options, timeout: options.timeout ?? SILENCE_MS };
  const { body } = await transport.open({ method: 'GET', path, options: asked, headers: ACCEPT.ndjson });
  yield* linesOf<FeedLine<Data>>(body);
}

/** Every whole revision once, in order, over as many connections as it takes. */
export async function* resumingLines<Data>(
  transport: Transport,
  path: string,
  { reset, onDisconnect, retries = transport.retries, ...options }: ChangesOptions,
) {
  const place = new Place<Data>(options.after, options.epoch);
  let everOpened = false;
  let failures = 0;
  const onHead = (head: Head) => {
    if (head.status === 200) {
      everOpened = true;
      place.epoch = head.epoch;
    }
    options.onHead?.(head);
  };
  while (!transport.closing.aborted) {
    try {
      for await (const lines of feedLines<Data>(transport, path, {
        ...options,
        ...place.resume(),
        retries: 0,
        onHead,
      })) {
        const whole = place.advance(lines);
        if (whole.some(({ type }) => type !== 'reset' && type !== 'present')) failures = 0;
        if (whole.length > 0) yield whole;
        if (place.failure) throw place.failure;
      }
      if (options.follow === false && place.synced) return;
      throw truncated();
    } catch (error) {
      options.signal?.throwIfAborted();
      if (transport.closing.aborted) return;
      if (!(error instanceof RoomstreamError)) throw error;
      // A wrong address should fail soon, and a feed that is to end should not wait for ever.
      const patient = everOpened && options.follow !== false;
      failures++;
      if (error.status === 410 && reset) place.forget();
      else if (!isPassing(error) || (!patient && failures > retries)) throw error;
      onDisconnect?.(error);
      await pause(backoff(failures, error.retryAfter), [options.signal, transport.closing]);
    }
  }
}

/** How far a consumer has got. It holds back a revision's lines until the last of them has arrived. */
class Place<Data> {
  /** Whether this connection has caught up. */
  synced = false;
  /** The `error` line that ended this connection. */
  failure: RoomstreamError | undefined;
  /** Undefined until an opening list is complete. */
  #after: number | undefined;
  #partial: Change<Data>[] = [];

  constructor(
    after: number | undefined,
    public epoch: string | undefined,
  ) {
    this.#after = after;
  }

  /** The parameters of the next connection. */
  resume(): { after: number | undefined; epoch: string | undefined } {
    this.synced = false;
    this.failure = undefined;
    this.#partial = [];
    return { after: this.#after, epoch: this.epoch };
  }

  forget(): void {
    this.#after = undefined;
    this.epoch = undefined;
  }

  /** Those of the lines, and of the ones held back, that the consumer may see now. */
  advance(lines: readonly FeedLine<Data>[]): ChangesLine<Data>[] {
    const whole: ChangesLine<Data>[] = [];
    for (const line of lines) {
      switch (line.type) {
        case 'enter':
        case 'update':
        case 'leave':
          if (this.#after !== undefined && line.revision <= this.#after) break;
          this.#partial.push(line);
          if (!line.last) break;
          for (const change of this.#partial) whole.push(change);
          this.#partial = [];
          this.#after = line.revision;
          break;
        case 'reset':
          this.#after = undefined;
          this.#partial = [];
          this.synced = false;
          whole.push(line);
          break;
        case 'present':
          whole.push(line);
          break;
        case 'synced':
          this.synced = true;
          this.#after = line.revision;
          whole.push(line);
          break;
        case 'heartbeat':
          // Within an opening list, its revision is not yet a place to resume from.
          if (this.#after === undefined) break;
          this.#after = line.revision;
          whole.push(line);
          break;
        case 'error':
          this.failure = fromProblem(line.problem);
          return whole;
      }
    }
    return whole;
  }
}
