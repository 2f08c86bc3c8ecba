import { type Database, type Sealed, seal, unseal } from './database.js';

export type Kind = 'changes' | 'entries' | 'holdings';

export interface Block {
  readonly kind: Kind;
  /** The revision of its last change. For the other kinds, the room's version. */
  readonly position: number;
  readonly text: string;
  /** Its last revision goes on in the next block. */
  readonly continued?: boolean;
}

/** A place in a room's changes: after a whole revision, and after this block if it began the next one. */
export interface Cursor {
  readonly revision: number;
  readonly block: number;
}

/** A change whose `before` is not empty. */
const REPLACING = /\}\t[{\n]/;

/**
 * Blocks never change, only their owner does. A room's blocks are its content. A pile owns blocks
 * that no room shows: those staged for a commit or a fold, and those on their way out. Sweeping
 * deletes every pile whose room is not pinned. Pins end with the process, so after a crash the
 * staged blocks are just more rubbish.
 */
export class Blocks {
  readonly #database: Database;
  readonly #pins = new Set<{ room: string }>();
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
    const pin = { room };
    this.#pins.add(pin);
    return () => this.#pins.delete(pin);
  }

  add(owner: number, { kind, position, text, continued }: Block): void {
    const added = this.#database.run('INSERT INTO texts VALUES (NULL, ?, ?)', ...seal(text));
    const replaces = kind === 'changes' && REPLACING.test(text);
    const row = [owner, kind, position, Number(added.lastInsertRowid), Number(replaces), continued ? 1 : 0];
    this.#database.run('INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?)', ...row);
  }

  text(id: number): string {
    return unseal(this.#database.get<Sealed>('SELECT content, checksum FROM texts WHERE id = ?', id));
  }

  /** In order, the ids of the blocks whose position is above `after`. */
  ids(owner: number, kind: Kind, { after = -1, onlyReplacing = false } = {}): number[] {
    const sql = `SELECT json_group_array(id) FROM (
      SELECT id FROM blocks WHERE owner = ? AND kind = ? AND position > ? AND replaces >= ? ORDER BY position, id)`;
    return JSON.parse(this.#database.value(sql, owner, kind, after, Number(onlyReplacing)));
  }

  /** The next block of changes. It may start with some that the cursor has passed. */
  next(owner: number, cursor: Cursor): { text: string; cursor: Cursor } | undefined {
    const block = this.#database.get<{ position: number; id: number; continued: number }>(
      `SELECT position, id, continued FROM blocks WHERE owner = ? AND kind = 'changes'
       AND (position, id) > (?, ?) ORDER BY position, id LIMIT 1`,
      owner,
      cursor.revision + 1,
      cursor.block,
    );
    if (!block) return undefined;
    const { position, id, continued } = block;
    return {
      text: this.text(id),
      cursor: continued ? { revision: position - 1, block: id } : { revision: position, block: 0 },
    };
  }

  /** Starts a pile, or turns the key of a room that is going, and so all its blocks, into one. */
  pile(room: string, key = this.newKey()): number {
    this.#database.run('INSERT INTO piles VALUES (?, ?)', key, room);
    return key;
  }

  adopt(pile: number, owner: number): void {
    this.#database.run('UPDATE blocks SET owner = ? WHERE owner = ?', owner, pile);
    if (this.#database.run('DELETE FROM piles WHERE key = ?', pile).changes !== 1) {
      throw new Error('the staged blocks are gone');
    }
  }

  /** Moves at most `limit` blocks, from the first up to a position, to a new pile. Says how many. */
  discard(room: { key: number; name: string }, kind: Kind, upTo: number, limit = -1): number {
    const pile = this.newKey();
    const { changes } = this.#database.run(
      `UPDATE blocks SET owner = ?1 WHERE owner = ?2 AND kind = ?3 AND (position, id) IN (
         SELECT position, id FROM blocks WHERE owner = ?2 AND kind = ?3 AND position <= ?4 LIMIT ?5)`,
      ...[pile, room.key, kind, upTo, limit],
    );
    if (changes) this.pile(room.name, pile);
    return changes;
  }

  /** Yields between small steps. */
  *sweep(): Generator<void> {
    const after = (key: number) =>
      this.#database.get<{ key: number; room: string }>('SELECT * FROM piles WHERE key > ? LIMIT 1', key);
    for (let pile = after(0); pile; pile = after(pile.key)) {
      const { key, room } = pile;
      if ([...this.#pins].some((pin) => pin.room === room)) continue;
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

/** The fields of each change in a block, for those who need no more than a look at them. */
export function changeLines(text: string) {
  const changes = [];
  for (let start = 0; start < text.length; ) {
    const at = text.indexOf('\t', start) + 1;
    const lastSeenAt = text.indexOf('\t', at) + 1;
    const before = text.indexOf('\t', lastSeenAt) + 1;
    const after = text.indexOf('\t', before) + 1;
    const end = text.indexOf('\n', after) + 1 || text.length;
    changes.push({
      revision: Number(text.slice(start, at - 1)),
      at: Number(text.slice(at, lastSeenAt - 1)),
      before: text.slice(before, after - 1),
      after: text.slice(after, end - 1),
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
