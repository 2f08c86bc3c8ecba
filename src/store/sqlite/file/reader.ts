import { sortKey } from '../../../model/names.js';
import { historyCompacted } from '../../../model/problem.js';
import type { Kept, RoomHead, RoomInfo } from '../../../room/store.js';
import { isDead, isDeadSql } from '../../rules.js';
import { type Blocks, type Cursor, changeLines } from './blocks.js';
import type { Database } from './database.js';
import { erasuresIn } from './erasure-rows.js';
import { keptEventsOf } from './event-rows.js';
import { floorOf, keptOfUnused } from './floor-rows.js';
import type { Journal } from './journal.js';
import { type Piece, piecesOf, present } from './present.js';
import { BLOCK_LENGTH } from './record.js';
import { headOf, keptOf, roomNamed } from './room-rows.js';
import { DamagedBlock } from './storage-error.js';

/** It must include the condition of the index `rooms_dead`, or that cannot be used. */
const DEAD = isDeadSql('changes');

/** Answers from the tables with the journal laid over them. It never writes, so it works on a full disk. */
export class Reader {
  readonly #database: Database;
  readonly #blocks: Blocks;
  readonly #journal: Journal;

  constructor(database: Database, blocks: Blocks, journal: Journal) {
    this.#database = database;
    this.#blocks = blocks;
    this.#journal = journal;
  }

  /** Every stored room's name. */
  *names(): Generator<string> {
    yield* this.#journal.unflushed.keys();
    const sql = 'SELECT name FROM rooms WHERE name > ? ORDER BY 1 LIMIT 9999';
    for (let last: string | undefined = ''; last !== undefined; ) {
      const names: string[] = this.#database.list('name', sql, last);
      yield* names;
      last = names.at(-1);
    }
  }

  room(name: string): { head: RoomHead; kept: Kept; present(): Generator<Piece> } {
    const { row, unflushed, head, kept } = this.#view(name);
    return { head, kept, present: () => piecesOf(present(this.#blocks, row, unflushed)) };
  }

  /** Undefined for a room that cannot be read, which must not fail the others. */
  heads(names: readonly string[]): (RoomHead | undefined)[] {
    const headOf = (name: string) => {
      try {
        return this.room(name).head;
      } catch {
        return undefined;
      }
    };
    return this.#database.reading(() => names.map(headOf));
  }

  /** The head of a room that cannot be loaded because of a damaged block. */
  headIfDamaged(name: string): RoomHead | undefined {
    const { head, present } = this.room(name);
    try {
      for (const _ of present());
      return undefined;
    } catch (error) {
      if (error instanceof DamagedBlock) return head;
      throw error;
    }
  }

  kept(name: string) {
    const { kept, head } = this.#view(name);
    return { ...kept, erased: head.erased, events: keptEventsOf(this.#database, name) };
  }

  /** About a block of changes. It may hold some before the cursor and some past `upTo`. */
  changes(name: string, from: Cursor, upTo: number): { text: string; cursor: Cursor } {
    const { kept, next } = this.#view(name);
    if (from.revision < kept.revision) throw historyCompacted(kept.revision);
    let [text, cursor] = ['', from];
    for (let blocks = 0; blocks < 100 && cursor.revision < upTo && text.length < BLOCK_LENGTH / 2; blocks++) {
      const block = next(cursor);
      text += block.text;
      cursor = block.cursor;
    }
    return { text: erasuresIn(this.#database, name)?.blankedBlock(text) ?? text, cursor };
  }

  revisionAt(name: string, time: number): number {
    const { head, kept, next } = this.#view(name);
    if (time < kept.at) throw historyCompacted(kept.revision);
    if (time >= head.at) return head.revision;
    let [low, high] = [kept.revision, head.revision];
    while (low < high) {
      // Each block that is read moves one bound past the middle, or both to the answer.
      const middle = Math.ceil((low + high) / 2);
      for (const { revision, at } of changeLines(next({ revision: middle - 1, block: 0 }).text)) {
        if (at <= time) low = Math.max(low, revision);
        else high = Math.min(high, revision - 1);
      }
      // The middle may be in the gap before a step.
      if (low < middle) high = Math.min(high, middle - 1);
    }
    return low;
  }

  list({ prefix, after, limit }: { prefix: string; after: string; limit: number }): RoomInfo[] {
    const afterKey = sortKey(after);
    const recent = [...this.#journal.unflushed.values()].filter(
      ({ name }) => name.startsWith(prefix) && sortKey(name) > afterKey,
    );
    const dead = new Set(
      recent.filter(({ name, head, changes }) => isDead(head, changes) && !this.#row(name)?.changes),
    );
    // No name has the byte FF, so it ends the range of a prefix.
    const rows = this.#database.list<RoomInfo>(
      `json_object('room', name, 'revision', revision, 'count', count, 'capacity', capacity)`,
      `SELECT name, revision, count, capacity FROM rooms
       WHERE name >= max(?1, ?2) AND name != ?2 AND name < ?1 || x'ff' AND NOT (${DEAD}) ORDER BY name LIMIT ?3`,
      ...[prefix, after, limit + dead.size],
    );
    const last = rows[limit + dead.size - 1];
    const lastKey = last && sortKey(last.room);
    const rooms = new Map(rows.map((info) => [sortKey(info.room), info]));
    for (const unflushed of recent) {
      const [key, { revision, count, capacity }] = [sortKey(unflushed.name), unflushed.head];
      if (dead.has(unflushed)) rooms.delete(key);
      else if (!lastKey || key <= lastKey)
        rooms.set(key, { room: unflushed.name, revision, count, capacity });
    }
    return [...rooms.keys()]
      .sort()
      .slice(0, limit)
      .map((key) => rooms.get(key) as RoomInfo);
  }

  /** One name a line, which crosses between threads at a fraction of the cost of an array. */
  due(time: number): string {
    const { unflushed } = this.#journal;
    const sql = 'SELECT group_concat(name, char(10)) FROM rooms WHERE due <= ?';
    const flushed = this.#database.value<string | null>(sql, time);
    if (unflushed.size === 0) return flushed ?? '';
    const rooms = flushed?.split('\n').filter((room) => !unflushed.has(room)) ?? [];
    for (const [room, { head }] of unflushed) if (head.due !== null && head.due <= time) rooms.push(room);
    return rooms.join('\n');
  }

  /** Some of the rooms that have nothing left to remember. */
  dead(): string[] {
    const sql = `SELECT name FROM rooms INDEXED BY rooms_dead WHERE ${DEAD} LIMIT 10000`;
    return this.#database.list<string>('name', sql).filter((name) => !this.#journal.unflushed.has(name));
  }

  #row(name: string) {
    return roomNamed(this.#database, name);
  }

  #view(name: string) {
    const row = this.#row(name);
    const unflushed = this.#journal.unflushed.get(name);
    const head = unflushed?.head ?? (row ? headOf(row) : floorOf(this.#database, name));
    const kept = row ? keptOf(row) : keptOfUnused(this.#database, name, unflushed?.beganAt ?? head.revision);
    const next = (cursor: Cursor) => {
      const flushed = row && this.#blocks.next(row, cursor);
      if (flushed) return flushed;
      const block = unflushed?.blocks.find(
        ({ kind, position }) => kind === 'changes' && position > cursor.revision,
      );
      if (!block) throw new Error(`the history ends at revision ${cursor.revision}`);
      return { text: block.text, cursor: { revision: block.position, block: 0 } };
    };
    return { row, unflushed, head, kept, next };
  }
}
