import type { CacheAccount } from '../../budget/budget.js';
import { BulkChanges, type Changes } from '../../model/bulk-changes.js';
import { type Change, subjectOf } from '../../model/change.js';
import type { Foundation } from '../context.js';
import type { RoomHead } from '../store.js';
import type { Backlogs } from './backlogs.js';
import { LogReader } from './log-reader.js';
import { type Position, type Segment, segmentsOf } from './segment.js';

/** Bounds on what a room keeps for its slower consumers. Past them they read the store's log. */
export const TAIL_CHANGES = 20_000;
const MOST_BYTES = 16 * 1024 * 1024;
const MOST_SEGMENTS = 1000;
/** Feeds that resume after the same break arrive over a few seconds. */
const LOG_KEPT_MS = 10_000;

type Standing = Pick<RoomHead, 'revision' | 'erased'>;

export interface Follower {
  /** The last revision that it has been given whole. */
  readonly revision: number;
  wake(): void;
}

/**
 * Shares a room's changes among its feeds: the newest as they are committed, and older ones as some feed
 * reads them from the log. It is all a cache, which the budget may drop at any time.
 */
export class FeedHub {
  readonly followers = new Set<Follower>();
  /** Everything up to here is in the tail or in the log. */
  revision: number;
  /** The revision of the last erasure, or 0. No feed may read the log from before it. */
  erased: number;
  /** Revisions at which the room stood empty and from which it moved on without a change: see `Commit.purge`. */
  readonly renumbered = new Set<number>();
  readonly #name: string;
  readonly #foundation: Foundation;
  readonly #backlogs: Backlogs;
  readonly #account: CacheAccount;
  #tail: Segment[] = [];
  #fromLog: Segment[] = [];
  /** The latest, which the next read mostly continues. */
  #reader: LogReader | undefined;
  #lastLogRead = 0;
  #reading: Promise<Segment[]> | undefined;
  #pending: Change[] = [];
  #flushing = false;

  constructor(name: string, { revision, erased = 0 }: Standing, foundation: Foundation, backlogs: Backlogs) {
    this.revision = revision;
    this.erased = erased;
    this.#name = name;
    this.#foundation = foundation;
    this.#backlogs = backlogs;
    this.#account = foundation.budget.cache(() => {
      this.#tail = [];
      this.#fromLog = [];
      this.#reader = undefined;
    });
  }

  /** The room has moved on from `old`, by `changes` if they are known. */
  publish(old: RoomHead, { revision, erased = 0 }: Standing, changes: Changes | undefined): void {
    if (revision === old.revision) return;
    if (
      changes &&
      !(changes instanceof BulkChanges) &&
      this.#pending.length + changes.length <= TAIL_CHANGES
    ) {
      for (const change of changes) {
        if (change.revision <= old.revision) continue;
        if (change.erasedAt) this.#dropChanges((earlier) => subjectOf(earlier).id === subjectOf(change).id);
        this.#pending.push(change);
      }
    } else {
      this.extendTail();
      if (erased > this.erased) this.#dropChanges(() => true);
      if (!changes && old.count === 0) this.renumbered.add(old.revision);
      this.revision = revision;
    }
    this.erased = Math.max(this.erased, erased);
    if (this.#flushing) return;
    // One segment and one wake-up for a turn of the event loop, however many commits it held.
    this.#flushing = true;
    setImmediate(() => this.#flush());
  }

  /** Makes what has been published so far available. */
  extendTail(): void {
    for (const segment of segmentsOf({ revision: this.revision, offset: 0 }, this.#pending)) {
      if (this.#pay(segment)) this.#tail.push(segment);
      this.revision = segment.end.revision;
    }
    this.#pending = [];
  }

  segmentAt(position: Position): Segment | undefined {
    const covers = (segment: Segment) => segment.covers(position);
    return this.#tail.findLast(covers) ?? this.#fromLog.findLast(covers);
  }

  /** Reads the segment at `position` from the log, unless another feed's read turns out to bring it. */
  async readLog(position: Position, reader: LogReader | undefined): Promise<Segment> {
    const covering = (segments: Segment[]) => segments.find((segment) => segment.covers(position));
    while (this.#reading) {
      const segment = covering(await this.#reading.catch(() => [])) ?? this.segmentAt(position);
      if (segment) return segment;
    }
    this.#reading = this.#backlogs
      .inTurn(() => this.#read(position, reader))
      .finally(() => {
        this.#reading = undefined;
      });
    const segment = covering(await this.#reading);
    if (!segment) throw new Error(`the log has no change after revision ${position.revision}`);
    return segment;
  }

  close(): void {
    this.#account.drop();
  }

  async #read(position: Position, reader: LogReader | undefined): Promise<Segment[]> {
    this.#reader =
      [reader, this.#reader].find((open) => open?.leadsTo(position)) ??
      new LogReader(this.#foundation.store, this.#name, position.revision, this.revision);
    const segments = await this.#reader.readFrom(position);
    this.#lastLogRead = performance.now();
    if (position.revision < this.erased) return segments;
    for (const segment of segments) if (this.#pay(segment)) this.#fromLog.push(segment);
    this.#dropWhile(this.#fromLog, () => this.#account.bytes > MOST_BYTES);
    return segments;
  }

  /** For an erasure. A feed that has yet to be given one of these segments starts again from the list. */
  #dropChanges(drops: (change: Change) => boolean): void {
    this.#pending = this.#pending.filter((change) => !drops(change));
    this.#tail = this.#tail.filter(({ events, bytes }) => {
      const stays = !events.some(({ change }) => drops(change));
      if (!stays) this.#account.shrink(bytes);
      return stays;
    });
    this.#dropWhile(this.#fromLog, () => true);
    this.#reader = undefined;
  }

  #pay({ bytes }: Segment): boolean {
    return this.followers.size > 0 && this.#account.tryGrow(bytes);
  }

  #flush(): void {
    this.#flushing = false;
    this.extendTail();
    let slowest = this.revision;
    for (const { revision } of this.followers) slowest = Math.min(slowest, revision);
    const full = () => this.#account.bytes > MOST_BYTES;
    this.#dropWhile(this.#fromLog, () => full() || performance.now() - this.#lastLogRead > LOG_KEPT_MS);
    this.#dropWhile(this.#tail, ({ end }) => end.revision + Math.sign(end.offset) <= slowest || full());
    for (const revision of this.renumbered) if (revision < slowest) this.renumbered.delete(revision);
    for (const follower of this.followers) follower.wake();
  }

  #dropWhile(segments: Segment[], drops: (oldest: Segment) => boolean): void {
    for (let oldest = segments[0]; oldest; oldest = segments[0]) {
      if (segments.length <= MOST_SEGMENTS && !drops(oldest)) return;
      this.#account.shrink(oldest.bytes);
      segments.shift();
    }
  }
}
