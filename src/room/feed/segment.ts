import { type Change, isBlank } from '../../model/change.js';
import { changeBytes } from '../residency/footprint.js';
import { type ChangeEvent, changeEvents } from './events.js';

/** A place in a room's changes: after a whole revision, and `offset` changes into the next. */
export interface Position {
  readonly revision: number;
  readonly offset: number;
}

function isBefore(a: Position, b: Position): boolean {
  return a.revision < b.revision || (a.revision === b.revision && a.offset < b.offset);
}

/** A consumer that stalls holds one segment, so they are bounded in bytes however large the occupants are. */
const SEGMENT_BYTES = 256 * 1024;

/** A run of a room's changes, from a commit or from the log, which all its cursors can share. */
export class Segment {
  readonly end: Position;
  /** It has no blank, erasure or step. */
  readonly isOrdinary: boolean;
  /** Cursors whose consumers are sending it. */
  borrowers = 0;
  /** Set while the revision that it ends in goes on: the reader that has the rest. */
  reader: LogReader | undefined;

  constructor(
    readonly start: Position,
    readonly events: readonly ChangeEvent[],
    /** Its memory, including the text that a door encodes it to. */
    readonly bytes: number,
  ) {
    this.isOrdinary = !events.some(({ change }) => change.erasedAt || isBlank(change));
    const ending = events.findLastIndex(({ last }) => last);
    const offset = events.length - 1 - ending;
    const revision = events[ending]?.change.revision;
    this.end = revision === undefined ? { ...start, offset: start.offset + offset } : { revision, offset };
  }

  covers(position: Position): boolean {
    return !isBefore(position, this.start) && isBefore(position, this.end);
  }

  /** The events from `position` on, to the end of revision `upTo` at most. When that is all, the same array. */
  eventsFrom(position: Position, upTo: number): readonly ChangeEvent[] {
    const { start, end, events } = this;
    if (!isBefore(start, position) && end.revision < upTo) return events;
    const countUpTo = (revision: number) =>
      events.findLastIndex(({ change }) => change.revision <= revision) + 1;
    const skipped = position.revision === start.revision ? -start.offset : countUpTo(position.revision);
    const from = skipped + position.offset;
    const to = countUpTo(upTo);
    return from === 0 && to === events.length ? events : events.slice(from, to);
  }
}

/** Cuts the changes that follow `start` into segments. `next` is the change after them, if any. */
export function segmentsOf(
  room: string,
  start: Position,
  changes: readonly Change[],
  next?: Change,
): Segment[] {
  const segments: Segment[] = [];
  for (let from = 0, to = 0; to < changes.length; from = to) {
    let bytes = 0;
    for (; to < changes.length; to++) {
      const more = 2 * changeBytes(changes[to] as Change);
      if (to > from && bytes + more > SEGMENT_BYTES) break;
      bytes += more;
    }
    const events = changeEvents(room, changes.slice(from, to), changes[to] ?? next);
    segments.push(new Segment(segments.at(-1)?.end ?? start, events, bytes));
  }
  return segments;
}

/**
 * Reads a stretch of a room's log as segments. A store can start only at a whole revision, so within a
 * large one, such as an import, cursors keep the reader that has got that far.
 */
export class LogReader {
  readonly #chunks: AsyncIterator<readonly Change[]>;
  /** Where the next segment starts. */
  #position: Position;
  /** Only the change after it shows whether a change is its revision's last. */
  #held: Change[] = [];
  #ended = false;

  constructor(
    readonly room: string,
    changes: AsyncIterable<readonly Change[]>,
    after: number,
    /** The room's last erasure when it began. */
    readonly erased: number,
  ) {
    this.#chunks = changes[Symbol.asyncIterator]();
    this.#position = { revision: after, offset: 0 };
  }

  /** Whether going on with this reader gets to `position` as cheaply as a new one would. */
  leadsTo(position: Position): boolean {
    return (
      !this.#ended && position.revision === this.#position.revision && !isBefore(position, this.#position)
    );
  }

  /** The segment that covers `position` and those that were read with it. None if the stretch ends first. */
  async readFrom(position: Position): Promise<Segment[]> {
    try {
      for (;;) {
        const { done, value } = await this.#chunks.next();
        const changes = this.#held.concat(done ? [] : value);
        this.#ended = done === true;
        this.#held = done ? [] : changes.splice(-1);
        const segments = segmentsOf(this.room, this.#position, changes, this.#held[0]);
        this.#position = segments.at(-1)?.end ?? this.#position;
        const wanted = segments.filter(({ end }) => isBefore(position, end));
        for (const segment of wanted) if (segment.end.offset > 0) segment.reader = this;
        if (done || wanted.length > 0) return wanted;
      }
    } catch (error) {
      // It would go on as if the stretch had ended, and pass half a revision for a whole one.
      this.#ended = true;
      throw error;
    }
  }
}
