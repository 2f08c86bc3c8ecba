import type { Kept, RoomHead } from '../../../room/store.js';
import type { Block, Blocks } from './blocks.js';
import { type Database, type Sealed, seal, unseal } from './database.js';
import { BLOCK_LENGTH, type CommitRecord, decodeRecords } from './record.js';
import { findRoom, readFloor } from './room-rows.js';

/** Filing is one transaction, which commits wait behind. These keep it short. */
const FILE_AT_LENGTH = 2 * 1024 * 1024;
const FILE_AT_ROOMS = 2000;
const RETRY_MS = 1000;

/** The commits of one room that are in the journal and not yet in its row and blocks. */
export class Unfiled {
  head: RoomHead;
  readonly origin: Kept | undefined;
  firstAt: number | null = null;
  changes = 0;
  bytes = 0;
  leaseSets = 0;
  readonly blocks: Record<'changes' | 'holdings', Block[]> = { changes: [], holdings: [] };

  constructor(first: CommitRecord) {
    this.head = first.head;
    this.origin = first.origin;
    this.add(first);
  }

  add(record: CommitRecord): void {
    this.head = record.head;
    this.firstAt ??= record.firstAt;
    this.changes += record.changes;
    this.bytes += record.bytes;
    this.leaseSets += record.leaseSets;
    if (record.changeText) this.#append('changes', record.head.revision, record.changeText);
    if (record.leaseSetText) this.#append('holdings', record.head.version, record.leaseSetText);
  }

  #append(kind: 'changes' | 'holdings', position: number, text: string): void {
    const blocks = this.blocks[kind];
    const fits = (blocks.at(-1)?.text.length ?? Infinity) + text.length <= BLOCK_LENGTH;
    blocks.push({ kind, position, text: fits ? blocks.pop()?.text + text : text });
  }
}

/**
 * Makes commits durable. A group of them, from any number of rooms, is one row: one statement, a few
 * pages and one fsync. Written straight to their rooms they would cost several pages for each room.
 * Now and then the journal is filed: many commits of a room become one block and one update of its row.
 */
export class Journal {
  floor: RoomHead;
  readonly #database: Database;
  readonly #blocks: Blocks;
  readonly #unfiled = new Map<string, Unfiled>();
  /** Rows that are not in `#unfiled` yet. Sorting them out can wait until the commits are answered. */
  #unread: string[];
  #length: number;
  #retryAt = 0;

  constructor(database: Database, blocks: Blocks) {
    this.#database = database;
    this.#blocks = blocks;
    this.floor = readFloor(database);
    this.#unread = database.all<Sealed>('SELECT content, checksum FROM journal ORDER BY id').map(unseal);
    this.#length = this.#unread.reduce((sum, text) => sum + text.length, 0);
  }

  get unfiled(): ReadonlyMap<string, Unfiled> {
    for (const text of this.#unread.splice(0)) {
      for (const record of decodeRecords(text)) {
        const earlier = this.#unfiled.get(record.room);
        if (earlier) earlier.add(record);
        else this.#unfiled.set(record.room, new Unfiled(record));
      }
    }
    return this.#unfiled;
  }

  append(records: string): void {
    this.#database.run('INSERT INTO journal VALUES (NULL, ?, ?)', ...seal(records));
    this.#unread.push(records);
    this.#length += records.length;
  }

  /** For a group with a purge or a staged commit in it. Those move blocks, so they cannot be put off. */
  commitFiled(records: string, pileOf: (stage: number) => number): void {
    this.floor = this.#database.transaction(() => {
      this.#fileAll();
      for (const record of decodeRecords(records)) {
        if (record.purge && !this.#purge(record)) continue;
        const key = this.#fileRoom(record.room, new Unfiled(record));
        if (record.stage) this.#blocks.adopt(pileOf(record.stage), key);
      }
      return readFloor(this.#database);
    });
    this.#emptied();
  }

  fileIfLong(): void {
    const long = this.unfiled.size >= FILE_AT_ROOMS || this.#length >= FILE_AT_LENGTH;
    if (long && performance.now() >= this.#retryAt) this.file();
  }

  /** Gives a failure back, for it loses nothing: the commits stay in the journal, where reads find them. */
  file(): unknown {
    if (this.unfiled.size === 0) return undefined;
    try {
      this.#database.unsynced(() => this.#fileAll());
      this.#emptied();
      return undefined;
    } catch (error) {
      this.#retryAt = performance.now() + RETRY_MS;
      return error;
    }
  }

  #fileAll(): void {
    for (const [room, unfiled] of this.unfiled) this.#fileRoom(room, unfiled);
    this.#database.run('DELETE FROM journal');
  }

  #emptied(): void {
    this.#unfiled.clear();
    this.#length = 0;
  }

  #fileRoom(room: string, { head, origin, firstAt, changes, bytes, leaseSets, blocks }: Unfiled): number {
    const key = this.#database.value(
      `INSERT INTO rooms VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?9, ?14)
       ON CONFLICT (name) DO UPDATE SET revision = ?3, version = ?4, count = ?5, capacity = ?6, at = ?7,
         due = ?8, oldest_at = coalesce(oldest_at, ?11), changes = changes + ?12, bytes = bytes + ?13,
         unfolded = unfolded + ?14
       RETURNING key`,
      ...[this.#blocks.newKey(), room, head.revision, head.version, head.count, head.capacity, head.at],
      ...[head.due, origin?.revision ?? 0, origin?.at ?? 0, firstAt, changes, bytes, changes + leaseSets],
    );
    for (const block of [...blocks.changes, ...blocks.holdings]) this.#blocks.add(key, block);
    return key;
  }

  /** Says whether the room stays, for the sake of its capacity. */
  #purge({ room, head }: CommitRecord): boolean {
    const row = findRoom(this.#database, 'name = ?', room);
    if (row) {
      this.#database.run('DELETE FROM rooms WHERE key = ?', row.key);
      this.#blocks.pile(room, row.key);
    }
    if (head.capacity !== null) return true;
    this.#database.run(
      `UPDATE store SET floor_revision = max(floor_revision, ?), floor_version = max(floor_version, ?) + 1,
         floor_at = max(floor_at, ?)`,
      ...[head.revision, head.version, head.at],
    );
    return false;
  }
}
