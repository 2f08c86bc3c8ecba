import type { Change } from '../../model/change.js';
import { changeBytes } from '../residency/footprint.js';
import { type ChangeEvent, changeEvents } from './events.js';
import type { LogReader } from './log-reader.js';

/** A place in a room's changes: after a whole revision, and `offset` changes into the next. */
export interface Position {
  readonly revision: number;
  readonly offset: number;
}

export function isBefore(a: Position, b: Position): boolean {
  return a.revision < b.revision || (a.revision === b.revision && a.offset < b.offset);
}

/** A consumer that stalls holds one segment, so they are bounded in bytes however large the occupants are. */
const SEGMENT_BYTES = 256 * 1024;

/** A run of a room's changes, from a commit or from the log, which all its feeds can share. */
export class Segment {
  readonly end: Position;
  /** Feeds that are sending it. */
  borrowers = 0;
  /** Set while the revision that it ends in goes on: the reader that has the rest. */
  reader: LogReader | undefined;

  constructor(
    readonly start: Position,
    readonly events: readonly ChangeEvent[],
    /** Its memory, including the text that a door encodes it to. */
    readonly bytes: number,
  ) {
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
    const { start, events } = this;
    const countUpTo = (revision: number) =>
      events.findLastIndex(({ change }) => change.revision <= revision) + 1;
    const skipped = position.revision === start.revision ? -start.offset : countUpTo(position.revision);
    const from = skipped + position.offset;
    const to = countUpTo(upTo);
    return from === 0 && to === events.length ? events : events.slice(from, to);
  }
}

/** Cuts the changes that follow `start` into segments. `next` is the change after them, if any. */
export function segmentsOf(start: Position, changes: readonly Change[], next?: Change): Segment[] {
  const segments: Segment[] = [];
  for (let from = 0, to = 0; to < changes.length; from = to) {
    let bytes = 0;
    while (to < changes.length && bytes < SEGMENT_BYTES) bytes += 2 * changeBytes(changes[to++] as Change);
    const events = changeEvents(changes.slice(from, to), changes[to] ?? next);
    segments.push(new Segment(segments.at(-1)?.end ?? start, events, bytes));
  }
  return segments;
}
