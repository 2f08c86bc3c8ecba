import { setImmediate } from 'node:timers/promises';
import type { Retention } from '../../../room/store.js';
import { type Blocks, type Cursor, changeLines } from './blocks.js';
import type { Database } from './database.js';
import { FOLDABLE } from './format.js';
import { present } from './present.js';
import { BLOCK_LENGTH } from './record.js';
import { findRoom, type RoomRow } from './room-rows.js';

const STEP_MS = 2;
const DISCARD_AT_ONCE = 200;

/** Work that yields wherever commits may pass, and wherever a crash may end it. */
type Job = Generator<void>;

/** Whether a change goes, given its time and what has been dropped ahead of it. */
type Goes = (at: number, dropped: { changes: number; bytes: number }) => boolean;

/** Keeps the file bounded: drops old history, folds changes into entries, and deletes what is left over. */
export class Upkeep {
  readonly #database: Database;
  readonly #blocks: Blocks;
  #stopped = false;

  constructor(database: Database, blocks: Blocks) {
    this.#database = database;
    this.#blocks = blocks;
  }

  async run(retention: Retention): Promise<void> {
    await this.#inSteps(this.#trim(retention));
    // What this frees is room for the folds.
    await this.#inSteps(this.#blocks.sweep());
    // One room that cannot be folded, being damaged or too large for the disk, must not hold up the rest.
    const failures: unknown[] = [];
    const after = (key: number) =>
      this.#stopped ? undefined : findRoom(this.#database, `${FOLDABLE} AND key > ? ORDER BY key`, key);
    for (let room = after(0); room; room = after(room.key)) {
      await this.#inSteps(this.#fold(room.key)).catch((error) => failures.push(error));
    }
    await this.#inSteps(this.#blocks.sweep());
    if (failures.length) throw failures[0];
  }

  stop(): void {
    this.#stopped = true;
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

  *#trim({ seconds, changes, bytes }: Retention): Job {
    const crowded = () => findRoom(this.#database, 'changes > ?', changes);
    for (let room = crowded(); room; room = crowded()) {
      const excess = room.changes - changes;
      yield* this.#drop(room, (_, dropped) => dropped.changes < excess);
    }
    const now = Date.now();
    const cutoff = now - seconds * 1000;
    for (;;) {
      const room = findRoom(this.#database, 'oldest_at IS NOT NULL ORDER BY oldest_at');
      const excess = this.#database.value('SELECT bytes FROM store') - bytes;
      const oldest = room?.oldest_at ?? now;
      if (!room || (oldest > cutoff && excess <= 0)) return;
      // Oldest first, give or take a little. To be exact, busy rooms would take turns at every change.
      const horizon = oldest + Math.max(1000, (now - oldest) / 50);
      yield* this.#drop(room, (at, dropped) => at <= cutoff || (at <= horizon && dropped.bytes < excess));
    }
  }

  /** Drops a room's oldest revisions, for as long as their first change `goes`. */
  *#drop({ key, kept_revision: start, kept_at }: RoomRow, goes: Goes): Job {
    const dropped = { changes: 0, bytes: 0, revision: start, at: kept_at };
    let oldestAt: number | null = null;
    for (let cursor: Cursor = { revision: start, block: 0 }; oldestAt === null; ) {
      const block = this.#blocks.next(key, cursor);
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

  /** Stores the room as it is now, so that a load no longer needs the changes up to here. */
  *#fold(key: number): Job {
    const room = this.#room(key);
    if (!room) return;
    const unpin = this.#blocks.pin(room.name);
    try {
      const pile = this.#blocks.pile(room.name);
      const gathered = { entries: '', holdings: '' };
      const store = (kind: keyof typeof gathered) => {
        if (gathered[kind]) this.#blocks.add(pile, { kind, position: room.version, text: gathered[kind] });
        gathered[kind] = '';
      };
      for (const { kind, text } of present(this.#blocks, room)) {
        if (gathered[kind].length + text.length > BLOCK_LENGTH) store(kind);
        gathered[kind] += text;
        yield;
      }
      if (!this.#room(key)) return;
      for (const kind of ['entries', 'holdings'] as const) {
        store(kind);
        this.#blocks.discard(room, kind, room.version);
      }
      this.#blocks.adopt(pile, key);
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

  /** Undefined once the room has been purged, which can happen at any `yield`. */
  #room(key: number): RoomRow | undefined {
    return findRoom(this.#database, 'key = ?', key);
  }
}
