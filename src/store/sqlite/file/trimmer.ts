import { setImmediate } from 'node:timers/promises';
import { inIdOrder } from '../../../model/occupant-loader.js';
import type { Retention } from '../../../room/store.js';
import { isRetained } from '../../rules.js';
import { type Blocks, type Cursor, changeLines } from './blocks.js';
import type { Database } from './database.js';
import { Eraser } from './eraser.js';
import { NEEDS_COMPACTING } from './format.js';
import { present } from './present.js';
import { BLOCK_LENGTH } from './record.js';
import { findRoom, type RoomRow } from './room-rows.js';
import type { Wiper } from './wiper.js';

const STEP_MS = 2;
const DISCARD_AT_ONCE = 200;
const SHRINK_AT_ONCE = 64;
/** Free pages are kept for reuse up to this share of the file, so that one at its bound does not churn. */
const SPARE_SHARE = 0.25;

/** Work that yields wherever commits may pass, and wherever a crash may end it. */
type Job = Generator<void>;

/** Whether a change goes, given its time and what has been dropped ahead of it. */
type Goes = (at: number, dropped: { changes: number; bytes: number }) => boolean;

/** Keeps the file bounded: finishes erasures, drops old history, compacts changes, and frees the rest. */
export class Trimmer {
  readonly #database: Database;
  readonly #blocks: Blocks;
  readonly #eraser: Eraser;
  #stopped = false;

  constructor(database: Database, blocks: Blocks, wiper: Wiper) {
    this.#database = database;
    this.#blocks = blocks;
    this.#eraser = new Eraser(database, blocks, wiper, {
      inSteps: (job) => this.#inSteps(job),
      compact: (key) => this.#compact(key),
    });
  }

  /** On a disk that is `full`, every free page is given back. */
  async run(retention: Retention, full: boolean): Promise<void> {
    // A job that fails, on a room that is damaged or too large for the disk, must not hold up the rest.
    const failures: unknown[] = [];
    const attempt = (job: Job) => this.#inSteps(job).catch((error) => failures.push(error));
    await this.#eraser.run().catch((error) => failures.push(error));
    await attempt(this.#trim(retention));
    // What this frees is space for the compactions.
    await attempt(this.#blocks.sweep());
    const after = (key: number) =>
      this.#stopped
        ? undefined
        : findRoom(this.#database, `${NEEDS_COMPACTING} AND key > ? ORDER BY key`, key);
    for (let room = after(0); room; room = after(room.key)) await attempt(this.#compact(room.key));
    await attempt(this.#blocks.sweep());
    if (this.#freePages() > (full ? 0 : SPARE_SHARE * this.#database.value('PRAGMA page_count'))) {
      await attempt(this.#shrink());
      // Only this cuts the file short.
      this.#database.checkpoint();
    }
    if (failures.length) throw failures[0];
  }

  stop(): void {
    this.#stopped = true;
  }

  /** Once a stopped run has ended. An erased person must not stay in the file until the next start. */
  finishErasures(): Promise<void> {
    this.#stopped = false;
    return this.#eraser.run();
  }

  async #inSteps(job: Job): Promise<void> {
    try {
      for (let done = false; !done && !this.#stopped; await setImmediate()) {
        const until = performance.now() + STEP_MS;
        this.#database.unsynced(() => {
          do done = job.next().done ?? false;
          while (!done && performance.now() < until);
        });
      }
    } finally {
      job.return(undefined);
    }
  }

  *#trim(retention: Retention): Job {
    const crowded = () => findRoom(this.#database, 'changes > ?', retention.changes);
    for (let room = crowded(); room; room = crowded()) {
      const { changes } = room;
      yield* this.#drop(room, (_, gone) => !isRetained(retention, { roomChanges: changes - gone.changes }));
    }
    const now = Date.now();
    for (;;) {
      const room = findRoom(this.#database, 'oldest_at IS NOT NULL ORDER BY oldest_at');
      const bytes = this.#database.value('SELECT bytes FROM store');
      const oldest = room?.oldest_at ?? now;
      // Oldest first, give or take a little. To be exact, busy rooms would take turns at every change.
      const horizon = oldest + Math.max(1000, (now - oldest) / 50);
      const goes: Goes = (at, gone) =>
        !isRetained(retention, { ageMs: now - at, storeBytes: at <= horizon ? bytes - gone.bytes : 0 });
      if (!room || !goes(oldest, { changes: 0, bytes: 0 })) return;
      yield* this.#drop(room, goes);
    }
  }

  /** Drops a room's oldest revisions, for as long as their first change `goes`. */
  *#drop({ key, name, kept_revision: start, kept_at }: RoomRow, goes: Goes): Job {
    const dropped = { changes: 0, bytes: 0, revision: start, at: kept_at };
    let oldestAt: number | null = null;
    for (let cursor: Cursor = { revision: start, block: 0 }; oldestAt === null; ) {
      const block = this.#blocks.next({ key, name }, cursor);
      // Either the last block has been dropped, or the room has been purged.
      if (!block) break;
      for (const { revision, at, bytes } of changeLines(block.text)) {
        if (revision <= start) continue;
        if (revision > dropped.revision && !goes(at, dropped)) {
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
    if (dropped.changes === 0 && this.#room(key)) throw new Error(`the history ends at revision ${start}`);
    this.#database.run(
      `UPDATE rooms SET kept_revision = ?, kept_at = ?, oldest_at = ?, changes = changes - ?, bytes = bytes - ?
       WHERE key = ?`,
      ...[dropped.revision, dropped.at, oldestAt, dropped.changes, dropped.bytes, key],
    );
    yield* this.#discardHistory(key);
  }

  /** Stores the room as it is now, in id order, so that a load no longer needs the changes up to here. */
  *#compact(key: number): Job {
    const room = this.#room(key);
    if (!room) return;
    const unpin = this.#blocks.pin(room.name);
    try {
      const staging = this.#blocks.openStaging(room.name);
      const gathered = { entries: '', holdings: '' };
      const store = (kind: keyof typeof gathered) => {
        if (gathered[kind]) this.#blocks.add(staging, { kind, position: room.version, text: gathered[kind] });
        gathered[kind] = '';
      };
      const gather = (kind: keyof typeof gathered, text: string) => {
        if (gathered[kind].length + text.length > BLOCK_LENGTH) store(kind);
        gathered[kind] += text;
      };
      const { occupants, leaseSets } = present(this.#blocks, room);
      for (const pages of inIdOrder(occupants)) {
        for (const page of pages) gather('entries', page.toString());
        yield;
      }
      for (const text of leaseSets()) {
        gather('holdings', text);
        yield;
      }
      if (!this.#room(key)) return;
      for (const kind of ['entries', 'holdings'] as const) {
        store(kind);
        this.#blocks.discard(room, kind, room.version);
      }
      this.#blocks.adopt(staging, room);
      const sql = 'UPDATE rooms SET folded_revision = ?, unfolded = unfolded - ? WHERE key = ?';
      this.#database.run(sql, room.revision, room.unfolded, key);
    } finally {
      unpin();
    }
    yield* this.#discardHistory(key);
  }

  /** Lets go of the changes that neither history nor a load needs. */
  *#discardHistory(key: number): Job {
    for (let room = this.#room(key); room; room = this.#room(key)) {
      const upTo = Math.min(room.kept_revision, room.folded_revision);
      if (this.#blocks.discard(room, 'changes', upTo, DISCARD_AT_ONCE) < DISCARD_AT_ONCE) return;
      yield;
    }
  }

  /** Moves the last pages into the free ones. It ends early in a file that has not been prepared for this. */
  *#shrink(): Job {
    for (let free = this.#freePages(); free > 0; free = this.#freePages()) {
      this.#database.exec(`PRAGMA incremental_vacuum(${SHRINK_AT_ONCE})`);
      if (this.#freePages() === free) return;
      yield;
    }
  }

  #freePages(): number {
    return this.#database.value('PRAGMA freelist_count');
  }

  /** Undefined once the room has been purged, which can happen at any `yield`. */
  #room(key: number): RoomRow | undefined {
    return findRoom(this.#database, 'key = ?', key);
  }
}
