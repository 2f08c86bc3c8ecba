import type { Cache } from '../../budget/cache.js';
import { BulkChanges, type Changes } from '../../model/bulk-changes.js';
import { type Change, isBlank, subjectOf } from '../../model/change.js';
import type { RoomHead, Store } from '../store.js';
import type { Backlogs } from './backlogs.js';
import { LogReader, type Position, type Segment, segmentsOf } from './segment.js';

/** Bounds on what a room keeps for its slower consumers. Past them they read the store's log. */
const MOST_PENDING = 20_000;
const MOST_BYTES = 16 * 1024 * 1024;
const MOST_SEGMENTS = 1000;
/** Feeds that resume after the same break arrive over a few seconds. */
const LOG_KEPT_MS = 10_000;

/** How far a room has got. */
export type Reached = Pick<RoomHead, 'revision' | 'erased'>;

export interface Follower {
  /** The last revision that it has been given whole. */
  readonly revision: number;
  wake(): void;
}

/** What the tails of all rooms share. */
export interface TailParts {
  readonly store: Pick<Store, 'changes'>;
  readonly backlogs: Backlogs;
  /** Pays for each tail's segments, and calls its `dropSegments` to have the memory back. */
  readonly cache: Cache<Tail, Tail>;
  /** Calls its `flush` at the end of this turn of the event loop. */
  flushSoon(tail: Tail): void;
}

/**
 * Shares one room's changes among its cursors: the newest as they are published, and older ones as some
 * cursor reads them from the log. The changes are all a cache, which the budget may drop at any time.
 */
export class Tail {
  readonly followers = new Set<Follower>();
  /** Everything up to here is in a segment or in the log. */
  revision = 0;
  /** The revision of the last erasure that it has heard of. */
  erased = 0;
  /** Revisions at which the room stood empty, and from which it may have moved up to its floor with no change. */
  leftEmptyAt: Set<number> | undefined;
  readonly #parts: TailParts;
  readonly #newest: Segment[] = [];
  readonly #fromLog: Segment[] = [];
  #bytes = 0;
  /** The changes after `revision`. Those of one turn of the event loop become one segment. */
  #pending: Change[] = [];
  /** The latest, which the next read mostly continues. */
  #reader: LogReader | undefined;
  #reading: Promise<Segment[]> | undefined;
  #lastLogRead = 0;

  constructor(
    readonly room: string,
    parts: TailParts,
  ) {
    this.#parts = parts;
  }

  /** The room has got this far, by these changes since the revision `since` if they are known. */
  advance({ revision, erased = 0 }: Reached, since = revision, changes?: Changes): void {
    const reached = this.#pending.at(-1)?.revision ?? this.revision;
    const listed =
      changes && !(changes instanceof BulkChanges) && this.#pending.length + changes.length <= MOST_PENDING;
    if (erased > this.erased) {
      this.erased = erased;
      this.#parts.cache.delete(this);
      // Without the erasure's own record, there is no telling whose changes must go.
      if (!listed || since > reached) this.#skipTo(reached);
    }
    if (revision <= reached) return;
    if (!listed || since > reached) {
      this.catchUp();
      this.#skipTo(listed ? since : revision);
    }
    for (const change of listed ? changes : []) {
      if (change.revision <= reached) continue;
      if (change.erasedAt && !isBlank(change)) this.#blankPending(change);
      this.#pending.push(change);
    }
    if (this.followers.size > 0) this.#parts.flushSoon(this);
  }

  /** Makes all that has been published available now, and not only at the end of the turn. */
  catchUp(): void {
    if (this.#pending.length === 0) return;
    const segments = segmentsOf(this.room, { revision: this.revision, offset: 0 }, this.#pending);
    this.#skipTo((this.#pending.at(-1) as Change).revision);
    for (const segment of segments) this.#keep(this.#newest, segment);
  }

  /** Drops what no follower needs any more, and wakes them. */
  flush(): void {
    this.catchUp();
    let slowest = this.revision;
    for (const { revision } of this.followers) slowest = Math.min(slowest, revision);
    this.#dropWhile(this.#fromLog, () => performance.now() - this.#lastLogRead > LOG_KEPT_MS);
    this.#dropWhile(this.#newest, ({ end }) => end.revision + Math.sign(end.offset) <= slowest);
    for (const revision of this.leftEmptyAt ?? []) if (revision < slowest) this.leftEmptyAt?.delete(revision);
    for (const follower of this.followers) follower.wake();
  }

  segmentAt(position: Position): Segment | undefined {
    const covers = (segment: Segment) => segment.covers(position);
    return this.#newest.findLast(covers) ?? this.#fromLog.findLast(covers);
  }

  /** Reads the segment at `position` from the log, unless another cursor's read turns out to bring it. */
  async readLog(position: Position, reader?: LogReader): Promise<Segment> {
    for (;;) {
      const { erased } = this;
      const isOwn = !this.#reading;
      this.#reading ??= this.#parts.backlogs
        .inTurn(() => this.#read(position, reader))
        .finally(() => (this.#reading = undefined));
      const segments = await (isOwn ? this.#reading : this.#reading.catch(() => []));
      const segment = segments.find((each) => each.covers(position)) ?? this.segmentAt(position);
      if (erased !== this.erased) continue;
      if (segment) return segment;
      if (isOwn) throw new Error(`the log has no change after revision ${position.revision}`);
    }
  }

  dropSegments(): void {
    this.#newest.length = 0;
    this.#fromLog.length = 0;
    this.#bytes = 0;
    this.#reader = undefined;
  }

  async #read(position: Position, given: LogReader | undefined): Promise<Segment[]> {
    const { erased } = this;
    // A reader that began before an erasure may still give the person's changes.
    const reader =
      [given, this.#reader].find((open) => open?.erased === erased && open.leadsTo(position)) ??
      new LogReader(
        this.room,
        this.#parts.store.changes(this.room, position.revision, this.revision),
        position.revision,
        erased,
      );
    const segments = await reader.readFrom(position);
    if (erased !== this.erased) return [];
    this.#reader = reader;
    this.#lastLogRead = performance.now();
    for (const segment of segments) this.#keep(this.#fromLog, segment);
    this.#dropWhile(this.#fromLog, () => false);
    return segments;
  }

  /** Leaves everything up to `revision` to the log. */
  #skipTo(revision: number): void {
    this.#pending = [];
    this.revision = revision;
  }

  /** As the log does. */
  #blankPending(erasure: Change): void {
    const [{ id }, { erasedAt }] = [subjectOf(erasure), erasure];
    this.#pending = this.#pending.map((change) => {
      if (isBlank(change) || subjectOf(change).id !== id) return change;
      const { revision, at } = change;
      return { revision, at, before: undefined, after: undefined, lastSeenAt: undefined, erasedAt };
    });
  }

  #keep(segments: Segment[], segment: Segment): void {
    const { cache } = this.#parts;
    if (this.followers.size === 0) return;
    if (!(this.#bytes > 0 ? cache.grow(this, segment.bytes) : cache.set(this, this, segment.bytes))) return;
    this.#bytes += segment.bytes;
    segments.push(segment);
  }

  /** Drops the oldest segments while they are unwanted, or the tail is over its bounds. */
  #dropWhile(segments: Segment[], isUnwanted: (oldest: Segment) => boolean): void {
    for (let oldest = segments[0]; oldest; oldest = segments[0]) {
      if (segments.length <= MOST_SEGMENTS && this.#bytes <= MOST_BYTES && !isUnwanted(oldest)) return;
      this.#parts.cache.shrink(this, oldest.bytes);
      this.#bytes -= oldest.bytes;
      segments.shift();
    }
  }
}
