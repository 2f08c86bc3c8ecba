import type { Account } from '../../budget/budget.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { Cursor, type CursorOwner, type CursorParts } from '../feed/cursor.js';
import { type AcrossEvent, type Chunks, eventsIn } from './events.js';

/** Roughly what V8 spends on a room's entries here, apart from its name, and on a cursor with its tail. */
const ENTRY_BYTES = 160;
const CURSOR_BYTES = 1500;
/** A feed that is behind in more rooms keeps only their names, and reads their changes from the log. */
const MOST_CURSORS = 4096;
/** Small turns share a chunk, up to this much memory. */
const CHUNK_BYTES = 64 * 1024;

/**
 * Where one consumer stands in each of many rooms. A room in which it has caught up is a name and a number.
 * The rooms in which it is behind wait in line for their turns, and only those have a cursor.
 */
export class CursorSet implements Disposable {
  /** Rooms in which the filter has hidden the latest revisions, so that the consumer cannot know its position. */
  readonly unreported = new Set<string>();
  readonly #parts: CursorParts & { readonly limits: Limits };
  readonly #owner: CursorOwner;
  readonly #account: Account;
  /** The last revision that the consumer has been given whole. */
  readonly #positions = new Map<string, number>();
  /** How far each room has got in which it is behind, in the order of their turns. */
  readonly #behind = new Map<string, number>();
  readonly #cursors = new Map<string, Cursor>();

  constructor(parts: CursorParts & { readonly limits: Limits }, owner: CursorOwner, account: Account) {
    this.#parts = parts;
    this.#owner = owner;
    this.#account = account;
  }

  rooms(): Iterable<string> {
    return this.#positions.keys();
  }

  positionIn(room: string): number | undefined {
    return this.#positions.get(room);
  }

  setPosition(room: string, revision: number): void {
    this.#put(this.#positions, room, revision);
    this.#cursors.get(room)?.moveTo(revision);
  }

  /** Forgets the room, and says whether it had a position there. */
  delete(room: string): boolean {
    this.#leaveLine(room);
    this.unreported.delete(room);
    return this.#remove(this.#positions, room);
  }

  has(room: string): boolean {
    return this.#positions.has(room) || this.#behind.has(room);
  }

  hasMovedPast(room: string, revision: number): boolean {
    return (this.#behind.get(room) ?? 0) > revision;
  }

  /** The first few rooms in line. */
  nextInLine(most: number): string[] {
    const rooms: string[] = [];
    for (const room of this.#behind.keys()) if (rooms.push(room) === most) break;
    return rooms;
  }

  get isBehind(): boolean {
    return this.#behind.size > 0;
  }

  /** The room has reached `revision`. Its tail is about to be handed the changes after `since`. */
  fallBehind(room: string, revision: number, since = revision): void {
    this.#put(this.#behind, room, Math.max(revision, this.#behind.get(room) ?? 0));
    if (!this.#cursors.has(room) && this.#cursors.size < MOST_CURSORS) this.#openCursor(room, since);
  }

  /** The cursor of a room that has reached at least `revision`. It lasts until a turn finds it caught up. */
  cursorIn(room: string, revision = 0): Cursor {
    const reached = Math.max(revision, this.#behind.get(room) ?? 0);
    this.#put(this.#behind, room, reached);
    const cursor = this.#cursors.get(room) ?? this.#openCursor(room, reached);
    cursor.reach({ revision: reached });
    return cursor;
  }

  /** Gives the room's list, or about a segment of whole revisions up to `most`. The room then goes to the back of the line. */
  async *takeTurn(room: string, most = Number.POSITIVE_INFINITY): Chunks {
    const cursor = this.cursorIn(room);
    for (let upTo = most; cursor.hasMore; upTo = cursor.revision + 1) {
      yield eventsIn(room, await cursor.next(upTo));
      if (cursor.closed) return;
      if (cursor.isWhole) break;
    }
    this.#endTurn(room, cursor);
  }

  /** The turns at the front of the line that are small and need no waiting, as one chunk. Undefined if there is none. */
  takeReadyTurns(): readonly AcrossEvent[] | undefined {
    const turns: (readonly AcrossEvent[])[] = [];
    let bytes = 0;
    for (const [room, revision] of this.#behind) {
      const cursor = this.#cursors.get(room);
      if (!cursor || !this.#positions.has(room)) break;
      cursor.reach({ revision });
      bytes += cursor.readyBytes;
      if (bytes > CHUNK_BYTES) break;
      turns.push(cursor.next() as readonly AcrossEvent[]);
      this.#endTurn(room, cursor);
    }
    return turns.length > 1 ? turns.flat() : turns[0];
  }

  [Symbol.dispose](): void {
    for (const cursor of this.#cursors.values()) cursor[Symbol.dispose]();
    this.#account.close();
  }

  #endTurn(room: string, cursor: Cursor): void {
    cursor.sent();
    if (cursor.revision !== this.#positions.get(room)) {
      if (cursor.shownUpTo === cursor.revision) this.unreported.delete(room);
      else this.unreported.add(room);
    }
    this.#put(this.#positions, room, cursor.revision);
    const reached = cursor.reach({ revision: this.#behind.get(room) ?? 0 });
    if (cursor.revision >= reached) this.#leaveLine(room);
    else if (this.#behind.delete(room)) this.#behind.set(room, reached);
  }

  #openCursor(room: string, reached: number): Cursor {
    this.#account.grow(CURSOR_BYTES);
    const position = this.#positions.get(room) ?? reached;
    const cursor = new Cursor(this.#parts, this.#owner, room, position, { revision: reached });
    this.#cursors.set(room, cursor);
    return cursor;
  }

  #leaveLine(room: string): void {
    this.#remove(this.#behind, room);
    this.#cursors.get(room)?.[Symbol.dispose]();
    if (this.#cursors.delete(room)) this.#account.shrink(CURSOR_BYTES);
  }

  #put(entries: Map<string, number>, room: string, revision: number): void {
    const { limits } = this.#parts;
    // This stops a survey that was waiting for the store when the feed closed.
    this.#account.throwIfClosed();
    if (!entries.has(room)) {
      if (entries.size >= limits.maxFollowedRooms) throw limitExceeded('maxFollowedRooms', limits);
      this.#account.grow(entryBytes(room));
    }
    entries.set(room, revision);
  }

  #remove(entries: Map<string, number>, room: string): boolean {
    if (entries.has(room)) this.#account.shrink(entryBytes(room));
    return entries.delete(room);
  }
}

export function entryBytes(room: string): number {
  return ENTRY_BYTES + 2 * room.length;
}
