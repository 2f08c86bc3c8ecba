import type { Database } from './database.js';
import { changesIn } from './pages.js';
import { asBuffer, isSound, type Sealed, seal, stampOf } from './seal.js';
import { DamagedBlock } from './storage-error.js';

export type Kind = 'changes' | 'entries' | 'holdings';

/** One that is given as bytes holds pages. */
export interface Block<Text = string | Uint8Array> {
  readonly kind: Kind;
  /** The revision of its last change. For the other kinds, the room's version. */
  readonly position: number;
  readonly text: Text;
  /** Its last revision goes on in the next block. */
  readonly continued?: boolean;
}

/** A room or a staging, with the name of the room. */
export interface Owner {
  readonly key: number;
  readonly name: string;
}

/** A stored block, without its text. `replaces` is 1 if some change in it is an update or a leave. */
export type BlockRef = readonly [kind: Kind, id: number, stamp: number, replaces?: number];

/** A place in a room's changes: after a whole revision, and after this block if it began the next one. */
export interface Cursor {
  readonly revision: number;
  readonly block: number;
}

/** A change whose `before` is not empty. */
const REPLACING = /\}\t[{\n]/;

/**
 * Only an erasure changes a block. Otherwise its owner does, and a room's blocks are its content. A staging
 * owns blocks that no room shows: those written for a commit or a compaction, and those on their way out. Sweeping
 * deletes every staging whose room is not pinned. Pins end with the thread, so after a crash the
 * staged blocks are swept like any others.
 */
export class Blocks {
  readonly #database: Database;
  /** How many pins each room has. */
  readonly #pins = new Map<string, number>();
  #lastKey: number;

  constructor(database: Database) {
    this.#database = database;
    this.#lastKey = database.value(
      'SELECT max(coalesce((SELECT max(key) FROM rooms), 0), coalesce((SELECT max(key) FROM piles), 0))',
    );
  }

  newKey(): number {
    return ++this.#lastKey;
  }

  /** Until the result is called, no block that the room has now, or stages, is deleted. */
  pin(room: string): () => void {
    const change = (by: number) => {
      const pins = (this.#pins.get(room) ?? 0) + by;
      if (pins) this.#pins.set(room, pins);
      else this.#pins.delete(room);
    };
    change(1);
    return () => change(-1);
  }

  isPinned(room: string): boolean {
    return this.#pins.has(room);
  }

  /** For a room that is not pinned now: lets the stagings that it has be swept, whatever pins come later. */
  abandonStagings(room: string): void {
    this.#database.run(`UPDATE piles SET room = '' WHERE room = ?`, room);
  }

  /** Puts each block of changes up to a revision through `edit`. Nobody may be reading them for a load. */
  *rewrite({ key, name }: Owner, upTo: number, edit: (text: string) => string): Generator<void> {
    const after = (position: number, id: number) =>
      this.#database.get<Record<'position' | 'id' | 'stamp', number>>(
        `SELECT position, id, stamp FROM blocks WHERE owner = ? AND kind = 'changes'
         AND (position, id) > (?, ?) AND position <= ? ORDER BY position, id LIMIT 1`,
        ...[key, position, id, upTo],
      );
    for (let block = after(0, 0); block; block = after(block.position, block.id)) {
      const { position, id, stamp } = block;
      const text = changesIn(this.bytes(name, ['changes', id, stamp]));
      const edited = edit(text);
      if (edited !== text) {
        const [content, checksum] = seal(edited);
        this.#database.run('UPDATE texts SET content = ?, checksum = ? WHERE id = ?', content, checksum, id);
        this.#database.run(
          `UPDATE blocks SET stamp = ? WHERE owner = ? AND kind = 'changes' AND position = ? AND id = ?`,
          ...[stampOf(name, 'changes', checksum), key, position, id],
        );
      }
      yield;
    }
  }

  add({ key, name }: Owner, { kind, position, text, continued }: Block): void {
    const [content, checksum] = seal(text);
    const added = this.#database.run('INSERT INTO texts VALUES (NULL, ?, ?)', content, checksum);
    const replaces = kind === 'changes' && typeof text === 'string' && REPLACING.test(text);
    this.#database.run(
      'INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?)',
      ...[key, kind, position, Number(added.lastInsertRowid), Number(replaces), continued ? 1 : 0],
      stampOf(name, kind, checksum),
    );
  }

  /** A copy, which the caller may change. */
  bytes(room: string, [kind, id, stamp]: BlockRef): Buffer {
    const sealed = this.#database.get<Sealed>('SELECT content, checksum FROM texts WHERE id = ?', id);
    if (!sealed) throw new DamagedBlock(room, 'is missing');
    if (!isSound(sealed)) throw new DamagedBlock(room, 'fails its checksum');
    if (stampOf(room, kind, sealed.checksum) !== stamp)
      throw new DamagedBlock(room, 'is not the one asked for');
    return asBuffer(sealed.content);
  }

  /** A room's entries and lease sets, and its changes above a revision. Each kind is in order. */
  since(owner: number, revision: number): BlockRef[] {
    return this.#database.list(
      'json_array(kind, id, stamp, replaces)',
      `SELECT * FROM blocks WHERE owner = ?1 AND kind = 'changes' AND position > ?2
       UNION ALL SELECT * FROM blocks WHERE owner = ?1 AND kind > 'changes' ORDER BY kind, position, id`,
      ...[owner, revision],
    );
  }

  /** The next block of changes. It may start with some that the cursor has passed. */
  next({ key, name }: Owner, cursor: Cursor): { text: string; cursor: Cursor } | undefined {
    const block = this.#database.get<Record<'position' | 'id' | 'stamp' | 'continued', number>>(
      `SELECT position, id, stamp, continued FROM blocks WHERE owner = ? AND kind = 'changes'
       AND (position, id) > (?, ?) ORDER BY position, id LIMIT 1`,
      ...[key, cursor.revision + 1, cursor.block],
    );
    if (!block) return undefined;
    const { position, id, stamp, continued } = block;
    return {
      text: changesIn(this.bytes(name, ['changes', id, stamp])),
      cursor: continued ? { revision: position - 1, block: id } : { revision: position, block: 0 },
    };
  }

  /** Starts a staging, or turns the key of a room that is going, and so all its blocks, into one. */
  openStaging(name: string, key = this.newKey()): Owner {
    this.#database.run('INSERT INTO piles VALUES (?, ?)', key, name);
    return { key, name };
  }

  adopt(staging: Owner, room: Owner): void {
    this.#database.run('UPDATE blocks SET owner = ? WHERE owner = ?', room.key, staging.key);
    const sql = 'DELETE FROM piles WHERE key = ? AND room = ?';
    if (this.#database.run(sql, staging.key, room.name).changes !== 1) {
      throw new Error('the staged blocks are gone');
    }
  }

  /** Moves at most `limit` blocks, from the first up to a position, to a new staging. Says how many. */
  discard(room: Owner, kind: Kind, upTo: number, limit = -1): number {
    const key = this.newKey();
    const { changes } = this.#database.run(
      `UPDATE blocks SET owner = ?1 WHERE owner = ?2 AND kind = ?3 AND (position, id) IN (
         SELECT position, id FROM blocks WHERE owner = ?2 AND kind = ?3 AND position <= ?4 LIMIT ?5)`,
      ...[key, room.key, kind, upTo, limit],
    );
    if (changes) this.openStaging(room.name, key);
    return changes;
  }

  /** Yields between small steps. */
  *sweep(): Generator<void> {
    const after = (key: number) =>
      this.#database.get<{ key: number; room: string }>('SELECT * FROM piles WHERE key > ? LIMIT 1', key);
    for (let staging = after(0); staging; staging = after(staging.key)) {
      const { key, room } = staging;
      if (this.#pins.has(room)) continue;
      const some =
        'SELECT kind, position, id FROM blocks WHERE owner = ?1 ORDER BY kind, position, id LIMIT 8';
      while (this.#database.run(`DELETE FROM texts WHERE id IN (SELECT id FROM (${some}))`, key).changes) {
        this.#database.run(`DELETE FROM blocks WHERE owner = ?1 AND (kind, position, id) IN (${some})`, key);
        yield;
      }
      this.#database.run('DELETE FROM piles WHERE key = ?', key);
      yield;
    }
  }
}

/** The revision, time and length of each change in a block. */
export function changeLines(text: string) {
  const changes = [];
  for (let start = 0; start < text.length; ) {
    const at = text.indexOf('\t', start) + 1;
    const marks = text.indexOf('\t', at) + 1;
    const end = text.indexOf('\n', marks) + 1 || text.length;
    changes.push({
      revision: Number(text.slice(start, at - 1)),
      at: Number(text.slice(at, marks - 1)),
      bytes: end - start,
    });
    start = end;
  }
  return changes;
}

export function linesOf(text: string): string[] {
  const lines = text.split('\n');
  lines.pop();
  return lines;
}
