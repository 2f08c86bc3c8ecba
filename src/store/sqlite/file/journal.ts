import { setImmediate } from 'node:timers/promises';
import type { Floor } from '../../../room/store.js';
import { isDead, keptAfterPurge } from '../../rules.js';
import type { Blocks, Owner } from './blocks.js';
import type { Database } from './database.js';
import { addErasure } from './erasure-rows.js';
import { addForgotten, keptOfUnused, raiseFloor } from './floor-rows.js';
import { BLOCK_LENGTH, type CommitRecord, decodeRecords, encodeRecord } from './record.js';
import { keptOf, type RowVersion, roomNamed, versionsOf } from './room-rows.js';
import { seal, unseal } from './seal.js';
import { Unflushed } from './unflushed.js';

const KB = 1024;
const MB = 1024 * KB;
/** A flush costs the same for a room however little it has gathered, so more rooms make the journal longer. */
const FLUSH_AT = { least: 2 * MB, perRoom: 8 * KB, most: 32 * MB };
/** One transaction of a flush, which commits wait behind. */
const STEP = { count: 500, length: 512 * KB };
const RETRY_MS = 1000;

interface Row {
  readonly id: number;
  readonly length: number;
}

/** The rows of rooms that have nothing unflushed, by name. */
export type Rows = ReadonlyMap<string, RowVersion>;

/**
 * Makes commits durable. A batch of them, from any number of rooms, is one row: one statement, a few
 * pages and one fsync. Written straight to their rooms they would cost several pages for each room.
 * Now and then the journal is flushed: many commits of a room become one block and one update of its row.
 *
 * A flush takes some rooms at a time, and its rows stay until the next one. That puts its blocks in their pages,
 * which so need not be written once more, as zeros. A start tells the commits that a room's row has already by
 * their version. What is kept in memory changes only after its transaction has succeeded.
 */
export class Journal {
  readonly #database: Database;
  readonly #blocks: Blocks;
  readonly #unflushed = new Map<string, Unflushed>();
  /** The rows that were added since the last flush began, and those before them, oldest first. */
  readonly #newRows: Row[] = [];
  #flushedRows: Row[] = [];
  #lastId = 0;
  #newLength = 0;
  #flushing: Promise<void> | undefined;
  #retryAt = 0;

  constructor(database: Database, blocks: Blocks) {
    this.#database = database;
    this.#blocks = blocks;
    for (const row of database.sealed('journal')) {
      const text = unseal(row);
      const records = [...decodeRecords(text)];
      this.#lastId = row.id;
      this.#remember(text, records, this.rowsOf(records));
    }
  }

  get unflushed(): ReadonlyMap<string, Unflushed> {
    return this.#unflushed;
  }

  get needsFlush(): boolean {
    const { least, perRoom, most } = FLUSH_AT;
    const long = this.#newLength >= Math.min(most, Math.max(least, perRoom * this.#unflushed.size));
    return long && !this.#flushing && performance.now() >= this.#retryAt;
  }

  /** What `versionOf` and `commit` need to know of these commits' rooms, in one query. */
  rowsOf(records: readonly CommitRecord[]): Rows {
    const names = records.map(({ room }) => room).filter((room) => !this.#unflushed.has(room));
    return versionsOf(this.#database, names);
  }

  /** Undefined for a room that is not stored. */
  versionOf(room: string, rows: Rows): number | undefined {
    return (this.#unflushed.get(room)?.head ?? rows.get(room))?.version;
  }

  /** `text` is the encoding of `records`. `alongside` is work for the same transaction. */
  append(text: string, records: readonly CommitRecord[], rows: Rows, alongside: () => void): void {
    this.#database.transaction(() => {
      alongside();
      this.#insert(text);
    });
    this.#remember(text, records, rows);
  }

  /**
   * For a batch with a purge, an erasure or a staged commit in it. Those move or end blocks, so its rooms are
   * flushed at once. Gives the floors that have risen.
   */
  commitFlushed(
    records: readonly CommitRecord[],
    stagingOf: (stage: number) => Owner,
    alongside: () => void,
  ): [number, Floor][] {
    const [database, blocks] = [this.#database, this.#blocks];
    const raised: [number, Floor][] = [];
    // A forgotten room has no row by which a start could tell its commits, so its purge is noted after them.
    const purges = records.flatMap((record) => (record.purge ? encodeRecord(record) : [])).join('');
    database.transaction(() => {
      alongside();
      for (const record of records) {
        const { room, head, purge, erases, stage } = record;
        this.#unflushed.get(room)?.write(database, blocks);
        if (purge) this.#purge(record);
        if (purge && isDead(head, 0)) {
          raised.push(raiseFloor(database, room, head));
          continue;
        }
        const first = purge ? { ...record, origin: head } : record;
        const owner = new Unflushed(roomNamed(database, room)?.key, first).write(database, blocks);
        if (erases) addErasure(database, room, head.revision, erases);
        if (stage) blocks.adopt(stagingOf(stage), owner);
      }
      if (purges) this.#insert(purges);
    });
    for (const { room } of records) this.#unflushed.delete(room);
    if (purges) this.#remember(purges, [], new Map());
    return raised;
  }

  /** Commits pass meanwhile. A failure loses nothing: the commits stay in the journal, where reads find them. */
  async flush(): Promise<void> {
    while (this.#flushing) await this.#flushing.catch(() => {});
    this.#flushing = this.#flushInSteps();
    try {
      await this.#flushing;
    } catch (error) {
      this.#retryAt = performance.now() + RETRY_MS;
      throw error;
    } finally {
      this.#flushing = undefined;
    }
  }

  /** Also deletes every row that there is now. */
  async empty(): Promise<void> {
    await this.flush();
    await this.flush();
  }

  /** Throws unless a commit of a whole block could be stored now. Its row holds no record. */
  probe(): void {
    this.#database.transaction(() => this.#insert(' '.repeat(BLOCK_LENGTH)));
    this.#database.unsynced(() => this.#database.run('DELETE FROM journal WHERE id = ?', this.#lastId));
  }

  #insert(text: string): void {
    this.#database.run('INSERT INTO journal VALUES (?, ?, ?)', ++this.#lastId, ...seal(text));
  }

  #remember(text: string, records: readonly CommitRecord[], rows: Rows): void {
    this.#newRows.push({ id: this.#lastId, length: text.length });
    this.#newLength += text.length;
    for (const record of records) {
      const { room, head, purge } = record;
      const earlier = this.#unflushed.get(room);
      const row = rows.get(room);
      if (purge) this.#unflushed.delete(room);
      else if (earlier) earlier.add(record);
      else if (!row || head.version > row.version) this.#unflushed.set(room, new Unflushed(row?.key, record));
    }
  }

  async #flushInSteps(): Promise<void> {
    const [rowCount, length] = [this.#newRows.length, this.#newLength];
    // In the order of their rows, so that a step changes few pages.
    const place = ({ key }: Unflushed) => key ?? Number.MAX_SAFE_INTEGER;
    const rooms = [...this.#unflushed.values()].sort((a, b) => place(a) - place(b));
    while (rooms.length > 0 || this.#flushedRows.length > 0) {
      const step = rooms
        .splice(0, countInStep(rooms))
        .filter((room) => this.#unflushed.get(room.name) === room);
      const freed = countInStep(this.#flushedRows, step.length > 0 ? lengthOf(step) : STEP.length);
      this.#database.unsynced(() => {
        this.#database.run('DELETE FROM journal WHERE id <= ?', this.#flushedRows[freed - 1]?.id ?? 0);
        for (const room of step) room.write(this.#database, this.#blocks);
      });
      this.#flushedRows.splice(0, freed);
      for (const { name } of step) this.#unflushed.delete(name);
      await setImmediate();
    }
    this.#flushedRows = this.#newRows.splice(0, rowCount);
    this.#newLength -= length;
  }

  /** Leaves the room as a forgotten name, if it has lost anything. */
  #purge({ room, head, origin }: CommitRecord): void {
    const row = roomNamed(this.#database, room);
    const before = row ? keptOf(row) : keptOfUnused(this.#database, room, origin?.revision ?? 0);
    addForgotten(this.#database, room, keptAfterPurge(before, head));
    if (!row) return;
    this.#database.run('DELETE FROM rooms WHERE key = ?', row.key);
    this.#blocks.openStaging(room, row.key);
  }
}

/** Flushes at once, within the caller's transaction. It is for a file that no store has open. */
export function flushWhole(database: Database, blocks: Blocks): void {
  for (const room of new Journal(database, blocks).unflushed.values()) room.write(database, blocks);
  database.run('DELETE FROM journal');
}

function countInStep(items: readonly { length: number }[], length = STEP.length): number {
  let count = 0;
  for (let left = length; left > 0 && count < Math.min(items.length, STEP.count); )
    left -= items[count++]?.length ?? 0;
  return count;
}

function lengthOf(rooms: readonly Unflushed[]): number {
  return rooms.reduce((sum, { length }) => sum + length, 0);
}
