import type { Door, Failure } from './door.js';
import { backoff, isLimit } from './retries.js';
import { pause } from './signals.js';
import type { AwarenessLine, ChangesLine, Moment, ResultLine } from './types.js';

type FeedLine<Data> = ChangesLine<Data> | AwarenessLine;

interface Position {
  after?: number | undefined;
  /** Counts only until `after` is known. */
  from?: Moment | undefined;
  epoch?: string | undefined;
}

export interface Reconnecting<Thrown> {
  signal?: AbortSignal | undefined;
  retries?: number | undefined;
  /** Called with each failure that is followed by another attempt. */
  onDisconnect?: (error: Thrown) => void;
  /** Called whenever a connection has opened. */
  onOpen?: (epoch: string | undefined) => void;
}

export interface ForCopy {
  /** A live copy waits out an outage at its start too, and starts afresh when its position is lost. */
  forCopy?: boolean | undefined;
}

export interface Resuming<Thrown> extends Position, Reconnecting<Thrown> {
  follow?: boolean | undefined;
  /** After a 410, go on with a `reset` and the room as it is now. Otherwise it throws. */
  reset?: boolean;
}

/** A connection throws this to be replaced at once, which is no failure: it has a fresh token to use. */
export const RECONNECT = Symbol('reconnect');

/** These prove no progress: a connection that always breaks within its opening list must still back off. */
const OPENING_LINES = ['reset', 'present', 'awareness'];

/** A connection calls this before its first line. */
export type Opened = (epoch: string | undefined) => void;

/** What a consumer remembers from one connection to the next. */
interface Progress<Line> {
  epoch?: string | undefined;
  readonly synced: boolean;
  advance(lines: readonly Line[]): readonly Line[];
  forget(): void;
}

/** Every whole revision once, in order, over as many connections as it takes. */
export function resumingFeed<Data, Thrown extends Failure, Line extends FeedLine<Data> = ChangesLine<Data>>(
  door: Door<Thrown>,
  options: Resuming<Thrown> & ForCopy,
  connect: (position: Position, opened: Opened) => AsyncIterable<readonly Line[]>,
): AsyncGenerator<readonly Line[], void> {
  const place = new Place<Line>(options.after, options.epoch, options.from);
  return reconnecting(door, options, place, (opened) => connect(place.resume(), opened));
}

/**
 * A live collect has no position: each connection opens with the result as it is. Of results that arrive
 * together, only the last counts. `resume` asks that a problem with the room's data comes as a line, where the
 * first connection would be refused for it.
 */
export function resumingResults<Result, Thrown extends Failure>(
  door: Door<Thrown>,
  {
    signal,
    retries,
    onDisconnect,
    onOpen,
    forCopy,
    epoch,
  }: Reconnecting<Thrown> & ForCopy & Pick<Position, 'epoch'>,
  connect: (opened: Opened, resume: true | undefined) => AsyncIterable<readonly ResultLine<Result>[]>,
): AsyncGenerator<readonly ResultLine<Result>[], void> {
  let resume: true | undefined;
  function advance(lines: readonly ResultLine<Result>[]) {
    resume = true;
    const newest = lines.findLastIndex(({ type }) => type !== 'heartbeat');
    return lines.slice(Math.max(newest, 0));
  }
  // It goes on in a new epoch, unless the caller has named the one that it wants.
  const options = { signal, retries, onDisconnect, onOpen, forCopy, reset: epoch === undefined };
  return reconnecting(door, options, { synced: false, advance, forget() {} }, (opened) =>
    connect(opened, resume),
  );
}

export async function* reconnecting<Line extends { type: string }, Thrown extends Failure>(
  door: Door<Thrown>,
  { follow, signal, retries, forCopy, reset = forCopy, onDisconnect, onOpen }: Resuming<Thrown> & ForCopy,
  place: Progress<Line>,
  connect: (opened: Opened) => AsyncIterable<readonly Line[]>,
): AsyncGenerator<readonly Line[], void> {
  let everOpened = false;
  let failures = 0;
  /** The failures that count against `retries`. */
  let counted = 0;
  const opened = (epoch: string | undefined) => {
    everOpened = true;
    place.epoch = epoch;
    onOpen?.(epoch);
  };
  door.closing.throwIfAborted();
  while (!door.closing.aborted) {
    try {
      for await (const lines of connect(opened)) {
        const whole = place.advance(lines);
        if (whole.some(({ type }) => !OPENING_LINES.includes(type))) failures = counted = 0;
        if (whole.length > 0) yield whole;
      }
      if (follow === false && place.synced) return;
      throw door.failure('truncated', 'The feed ended before it was complete.');
    } catch (error) {
      signal?.throwIfAborted();
      if (door.closing.aborted) break;
      if (error === RECONNECT) continue;
      if (!door.isFailure(error)) throw error;
      // A wrong address should fail soon, and a feed that is to end should not wait for ever.
      const running = everOpened && follow !== false;
      const waitsOut = running || (forCopy && retries === undefined && !isLimit(error));
      failures++;
      if (error.status === 410 && reset) place.forget();
      else if (!door.isTemporary(error, running)) throw error;
      else if (!waitsOut && ++counted > (retries ?? door.retries)) throw error;
      onDisconnect?.(error);
      await pause(backoff(failures, error.retryAfter), [signal, door.closing, door.recovery]);
    }
  }
  // A feed that was to end by itself has been cut short, and must not look complete.
  if (follow === false) throw door.closing.reason;
}

/** How far a consumer has got. It holds back a revision's lines until the last of them has arrived. */
class Place<Line extends FeedLine<unknown>> {
  /** Whether this connection has caught up. */
  synced = false;
  /** Undefined until an opening list is complete. */
  #after: number | undefined;
  #from: Moment | undefined;
  #partial: Line[] = [];

  constructor(
    after: number | undefined,
    public epoch: string | undefined,
    from: Moment | undefined,
  ) {
    this.#from = from;
    this.#after = after;
  }

  /** The parameters of the next connection. */
  resume(): Position {
    this.synced = false;
    this.#partial = [];
    return { after: this.#after, from: this.#from, epoch: this.epoch };
  }

  forget(): void {
    this.#after = undefined;
    this.#from = undefined;
    this.epoch = undefined;
  }

  /** Those of the lines, and of the ones held back, that the consumer may see now. */
  advance(lines: readonly Line[]): Line[] {
    const whole: Line[] = [];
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
          this.#from = undefined;
          this.#after = undefined;
          this.#partial = [];
          this.synced = false;
          whole.push(line);
          break;
        case 'present':
        case 'awareness':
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
      }
    }
    return whole;
  }
}
