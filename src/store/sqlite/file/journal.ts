import type { Floor, Kept, RoomHead } from '../../../room/store.js';
import { isDead } from '../../rules.js';
import type { Block, Blocks, Owner } from './blocks.js';
import type { Database } from './database.js';
import { addErasure } from './erasure-rows.js';
import { raiseFloor } from './floor-rows.js';
import { BLOCK_LENGTH, type CommitRecord, decodeRecords } from './record.js';
import { roomNamed } from './room-rows.js';
import { seal, unseal } from './seal.js';

/** A flush is one transaction, which commits wait behind. These keep it short. */
const FLUSH_AT_LENGTH = 2 * 1024 * 1024;
const FLUSH_AT_ROOMS = 2000;
const RETRY_MS = 1000;

/** The commits of one room that are in the journal and not yet in its row and blocks. */
export class Unflushed {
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
 * Now and then the journal is flushed: many commits of a room become one block and one update of its row.
 * What is kept in memory changes only after its transaction has succeeded.
 */
export class Journal {
  readonly #database: Database;
  readonly #blocks: Blocks;
  readonly #unflushed = new Map<string, Unflushed>();
  #length = 0;
  #retryAt = 0;

  constructor(database: Database, blocks: Blocks) {
    this.#database = database;
    this.#blocks = blocks;
    for (const row of database.sealed('journal')) {
      const text = unseal(row);
      this.#remember(text, decodeRecords(text));
    }
  }

  get unflushed(): ReadonlyMap<string, Unflushed> {
    return this.#unflushed;
  }

  get needsFlush(): boolean {
    const long = this.#unflushed.size >= FLUSH_AT_ROOMS || this.#length >= FLUSH_AT_LENGTH;
    return long && performance.now() >= this.#retryAt;
  }

  /** Undefined for a room that is not stored. */
  versionOf(room: string): number | undefined {
    return (this.#unflushed.get(room)?.head ?? roomNamed(this.#database, room))?.version;
  }

  /** `text` is the encoding of `records`. */
  append(text: string, records: readonly CommitRecord[]): void {
    this.#database.transaction(() => this.#insert(text));
    this.#remember(text, records);
  }

  /**
   * For a group with a purge, an erasure or a staged commit in it. Those move or end blocks, so they cannot be put off.
   * Gives the floors that have risen.
   */
  commitFlushed(records: readonly CommitRecord[], stagingOf: (stage: number) => Owner): [number, Floor][] {
    const raised: [number, Floor][] = [];
    this.#flushAlongWith('transaction', () => {
      for (const record of records) {
        const { room, head, purge, erases, stage } = record;
        if (purge) this.#remove(room);
        if (purge && isDead(head, 0)) {
          raised.push(raiseFloor(this.#database, room, head));
          continue;
        }
        const owner = this.#flushRoom(room, new Unflushed(record));
        if (erases) addErasure(this.#database, room, head.revision, erases);
        if (stage) this.#blocks.adopt(stagingOf(stage), owner);
      }
    });
    return raised;
  }

  /** Returns a failure instead of throwing it, since nothing is lost: the commits stay in the journal, where reads find them. */
  flush(): unknown {
    if (this.#unflushed.size === 0) return undefined;
    try {
      this.#flushAlongWith('unsynced', () => {});
      return undefined;
    } catch (error) {
      this.#retryAt = performance.now() + RETRY_MS;
      return error;
    }
  }

  /** Throws unless a commit of a whole block could be stored now. Its row holds no record. */
  probe(): void {
    const id = this.#database.transaction(() => this.#insert(' '.repeat(BLOCK_LENGTH)));
    this.#database.unsynced(() => this.#database.run('DELETE FROM journal WHERE id = ?', id));
  }

  #insert(text: string): number {
    return Number(
      this.#database.run('INSERT INTO journal VALUES (NULL, ?, ?)', ...seal(text)).lastInsertRowid,
    );
  }

  #remember(text: string, records: Iterable<CommitRecord>): void {
    this.#length += text.length;
    for (const record of records) {
      const earlier = this.#unflushed.get(record.room);
      if (earlier) earlier.add(record);
      else this.#unflushed.set(record.room, new Unflushed(record));
    }
  }

  #flushAlongWith(transaction: 'transaction' | 'unsynced', work: () => void): void {
    this.#database[transaction](() => {
      for (const [room, unflushed] of this.#unflushed) this.#flushRoom(room, unflushed);
      this.#database.run('DELETE FROM journal');
      work();
    });
    this.#unflushed.clear();
    this.#length = 0;
  }

  #flushRoom(name: string, { head, origin, firstAt, changes, bytes, leaseSets, blocks }: Unflushed): Owner {
    const key = this.#database.value(
      `INSERT INTO rooms VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?9, ?14, ?15)
       ON CONFLICT (name) DO UPDATE SET revision = ?3, version = ?4, count = ?5, capacity = ?6, at = ?7,
         due = ?8, oldest_at = coalesce(oldest_at, ?11), changes = changes + ?12, bytes = bytes + ?13,
         unfolded = unfolded + ?14, erased = ?15
       RETURNING key`,
      ...[this.#blocks.newKey(), name, head.revision, head.version, head.count, head.capacity, head.at],
      ...[head.due, origin?.revision ?? 0, origin?.at ?? 0, firstAt, changes, bytes, changes + leaseSets],
      head.erased ?? null,
    );
    for (const block of [...blocks.changes, ...blocks.holdings]) this.#blocks.add({ key, name }, block);
    return { key, name };
  }

  #remove(room: string): void {
    const row = roomNamed(this.#database, room);
    if (!row) return;
    this.#database.run('DELETE FROM rooms WHERE key = ?', row.key);
    this.#blocks.openStaging(room, row.key);
  }
}
