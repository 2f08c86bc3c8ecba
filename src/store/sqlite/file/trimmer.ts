import type { Loss, Retention } from '../../../room/store.js';
import { fairShare } from '../../rules.js';
import { type Blocks, type Cursor, changeLines } from './blocks.js';
import { compact, discardHistory } from './compaction.js';
import type { Database } from './database.js';
import { timedRoomsToTrim, trimEvents } from './event-trimming.js';
import { NEEDS_COMPACTING } from './format.js';
import type { Job, JobRunner } from './jobs.js';
import { roomWithKey } from './room-rows.js';
import { DamagedBlock } from './storage-error.js';

const SHRINK_AT_ONCE = 64;
const NAMES_AT_ONCE = 500;
/** Free pages are kept for reuse up to this share of the file, so that one at its bound does not churn. */
const SPARE_SHARE = 0.25;

/** Whether a room's oldest revision goes, given its time and all that the room keeps, itself included. */
type Goes = (oldest: { at: number; changes: number; bytes: number }) => boolean;

/** Keeps the file bounded: drops old history, compacts changes, and frees the rest. */
export class Trimmer {
  readonly #database: Database;
  readonly #blocks: Blocks;
  readonly #jobs: JobRunner;
  /** Of the run under way. A room that is damaged, or too large for the disk, must not hold up the rest. */
  #failures: unknown[] = [];

  constructor(database: Database, blocks: Blocks, jobs: JobRunner) {
    this.#database = database;
    this.#blocks = blocks;
    this.#jobs = jobs;
  }

  /** On a disk that is `full`, every free page is given back. */
  async run(retention: Retention, full: boolean): Promise<void> {
    const [database, blocks] = [this.#database, this.#blocks];
    this.#failures = [];
    await this.#dropHistory(retention);
    // What this frees is space for the compactions.
    await this.#attempt(blocks.sweep());
    await this.#inEach(this.#keysWhere(NEEDS_COMPACTING), (key) => compact(database, blocks, key));
    await this.#attempt(blocks.sweep());
    if (this.#freePages() > (full ? 0 : SPARE_SHARE * database.value('PRAGMA page_count'))) {
      await this.#attempt(this.#shrink());
      // Only this cuts the file short.
      database.checkpoint();
    }
    if (this.#failures.length) throw this.#failures[0];
  }

  async #dropHistory(retention: Retention): Promise<void> {
    const drop = (keys: number[], loss: Loss, goes: Goes) =>
      this.#inEach(keys, (key) => this.#drop(key, loss, goes));
    const tooOld = Date.now() - retention.seconds * 1000;
    await this.#attempt(this.#dropForgottenNames(tooOld));
    await drop(this.#keysWhere('oldest_at <= ?', tooOld), 'age', ({ at }) => at <= tooOld);
    const most = retention.changes;
    await drop(this.#keysWhere('changes > ?', most), 'size', ({ changes }) => changes > most);
    const share = this.#shareOf(retention.bytes);
    if (Number.isFinite(share))
      await drop(this.#keysWhere('bytes > ?', share), 'size', ({ bytes }) => bytes > share);
    const bounds = { tooOld, events: most, bytes: share };
    await this.#inEach(timedRoomsToTrim(this.#database, bounds), (key) =>
      trimEvents(this.#database, this.#blocks, key, bounds),
    );
  }

  /** A room's events count as a room of their own. */
  #shareOf(bytes: number): number {
    const events = 'SELECT bytes FROM timed_rooms WHERE name IS NOT NULL';
    const total = this.#database.value(
      `SELECT total(bytes) FROM (SELECT bytes FROM store UNION ALL ${events})`,
    );
    if (total <= bytes) return Number.POSITIVE_INFINITY;
    return fairShare(this.#database.list('bytes', `SELECT bytes FROM rooms UNION ALL ${events}`), bytes);
  }

  /** Drops a room's oldest revisions, for as long as their first change `goes`. */
  *#drop(key: number, loss: Loss, goes: Goes): Job {
    const room = roomWithKey(this.#database, key);
    if (!room) return;
    const start = room.kept_revision;
    const dropped = { changes: 0, bytes: 0, revision: start, at: room.kept_at };
    let oldestAt: number | null = null;
    for (let cursor: Cursor = { revision: start, block: 0 }; oldestAt === null; ) {
      const block = this.#blocks.next(room, cursor);
      // Either the last block has been dropped, or the room has been purged.
      if (!block) break;
      for (const { revision, at, bytes } of changeLines(block.text)) {
        if (revision <= start) continue;
        const oldest = { at, changes: room.changes - dropped.changes, bytes: room.bytes - dropped.bytes };
        if (revision > dropped.revision && !goes(oldest)) {
          oldestAt = at;
          break;
        }
        dropped.changes++;
        dropped.bytes += bytes;
        dropped.revision = revision;
        dropped.at = at;
      }
      cursor = block.cursor;
      yield;
    }
    if (dropped.changes === 0) return;
    this.#database.run(
      `UPDATE rooms SET kept_revision = ?, kept_at = ?, lost = ?, oldest_at = ?, changes = changes - ?,
         bytes = bytes - ? WHERE key = ?`,
      ...[dropped.revision, dropped.at, loss, oldestAt, dropped.changes, dropped.bytes, key],
    );
    yield* discardHistory(this.#database, this.#blocks, key);
  }

  *#dropForgottenNames(upTo: number): Job {
    const sql = `DELETE FROM forgotten WHERE name IN (SELECT name FROM forgotten WHERE since <= ? LIMIT ?)`;
    while (this.#database.run(sql, upTo, NAMES_AT_ONCE).changes > 0) yield;
  }

  /** Moves the last pages into the free ones. It ends early in a file that has not been prepared for this. */
  *#shrink(): Job {
    for (let free = this.#freePages(); free > 0; free = this.#freePages()) {
      this.#database.exec(`PRAGMA incremental_vacuum(${SHRINK_AT_ONCE})`);
      if (this.#freePages() === free) return;
      yield;
    }
  }

  /** Small rooms share a transaction. After one fails, the next transaction goes on with the next room. */
  async #inEach(keys: readonly number[], work: (key: number) => Job): Promise<void> {
    const failures = this.#failures;
    let next = 0;
    function* rest(): Job {
      while (next < keys.length) {
        try {
          yield* work(keys[next++] as number);
        } catch (error) {
          // Only this error leaves the transaction whole, with the work on the rooms before it.
          if (!(error instanceof DamagedBlock)) throw error;
          failures.push(error);
        }
        yield;
      }
    }
    for (let from = 0; next < keys.length && !this.#jobs.stopped; from = next) {
      await this.#attempt(rest());
      // A transaction that cannot even begin would be tried again for ever.
      if (next === from) return;
    }
  }

  async #attempt(job: Job): Promise<void> {
    await this.#jobs.run(job).catch((error) => this.#failures.push(error));
  }

  /** In the order of their rows, so that a transaction changes few pages. */
  #keysWhere(condition: string, ...values: number[]): number[] {
    const keys = this.#database.list<number>('key', `SELECT key FROM rooms WHERE ${condition}`, ...values);
    return keys.sort((a, b) => a - b);
  }

  #freePages(): number {
    return this.#database.value('PRAGMA freelist_count');
  }
}
