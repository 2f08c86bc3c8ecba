import { backoff } from './backoff.js';
import type { Door, Failure } from './door.js';
import { pause } from './signals.js';
import type { Change, ChangesLine, Moment, ResultLine } from './types.js';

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

export interface Resuming<Thrown> extends Position, Reconnecting<Thrown> {
  follow?: boolean | undefined;
  /** After a 410, go on with a `reset` and the room as it is now. Otherwise it throws. */
  reset?: boolean;
}

/** A connection throws this to be replaced at once, which is no failure: it has a fresh token to use. */
export const RECONNECT = Symbol('reconnect');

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
export function resumingFeed<Data, Thrown extends Failure>(
  door: Door<Thrown>,
  options: Resuming<Thrown>,
  connect: (position: Position, opened: Opened) => AsyncIterable<readonly ChangesLine<Data>[]>,
): AsyncGenerator<readonly ChangesLine<Data>[], void> {
  const place = new Place<Data>(options.after, options.epoch, options.from);
  return reconnecting(door, options, place, (opened) => connect(place.resume(), opened));
}

/**
 * A live collect has no position: each connection opens with the result as it is. Of results that arrive
 * together, only the last counts.
 */
export function resumingResults<Result, Thrown extends Failure>(
  door: Door<Thrown>,
  { signal, retries, onDisconnect, onOpen }: Reconnecting<Thrown>,
  connect: (opened: Opened) => AsyncIterable<readonly ResultLine<Result>[]>,
): AsyncGenerator<readonly ResultLine<Result>[], void> {
  const advance = (lines: readonly ResultLine<Result>[]) =>
    lines.slice(Math.max(0, lines.map(({ type }) => type).lastIndexOf('result')));
  return reconnecting(
    door,
    { signal, retries, onDisconnect, onOpen },
    { synced: false, advance, forget() {} },
    connect,
  );
}

export async function* reconnecting<Line extends { type: string }, Thrown extends Failure>(
  door: Door<Thrown>,
  { follow, signal, retries = door.retries, reset, onDisconnect, onOpen }: Resuming<Thrown>,
  place: Progress<Line>,
  connect: (opened: Opened) => AsyncIterable<readonly Line[]>,
): AsyncGenerator<readonly Line[], void> {
  let everOpened = false;
  let failures = 0;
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
        if (whole.some(({ type }) => type !== 'reset' && type !== 'present')) failures = 0;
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
      const patient = everOpened && follow !== false;
      failures++;
      if (error.status === 410 && reset) place.forget();
      else if (!door.isTemporary(error) || (!patient && failures > retries)) throw error;
      onDisconnect?.(error);
      await pause(backoff(failures, error.retryAfter), [signal, door.closing, door.recovery]);
    }
  }
  // A feed that was to end by itself has been cut short, and must not look complete.
  if (follow === false) throw door.closing.reason;
}

/** How far a consumer has got. It holds back a revision's lines until the last of them has arrived. */
class Place<Data> {
  /** Whether this connection has caught up. */
  synced = false;
  /** Undefined until an opening list is complete. */
  #after: number | undefined;
  #from: Moment | undefined;
  #partial: Change<Data>[] = [];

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
  advance(lines: readonly ChangesLine<Data>[]): ChangesLine<Data>[] {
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
          this.#from = undefined;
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
      }
    }
    return whole;
  }
}
