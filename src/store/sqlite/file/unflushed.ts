import type { RoomHead } from '../../../room/store.js';
import type { Block, Blocks, Owner } from './blocks.js';
import type { Database } from './database.js';
import { takeForgotten } from './floor-rows.js';
import { BLOCK_LENGTH, type CommitRecord } from './record.js';

/** The commits of one room that are not yet in its row and blocks. */
export class Unflushed {
  readonly name: string;
  /** Of its row. Undefined if it has none yet. */
  readonly key: number | undefined;
  /** For a room with no row, the revision at which it began. */
  readonly beganAt: number;
  head: RoomHead;
  firstAt: number | null = null;
  changes = 0;
  bytes = 0;
  leaseSets = 0;
  /** Of all its texts. */
  length = 0;
  readonly blocks: Block<string>[] = [];

  constructor(key: number | undefined, first: CommitRecord) {
    this.name = first.room;
    this.key = key;
    this.beganAt = first.origin?.revision ?? first.head.revision;
    this.head = first.head;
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

  /** Brings the room's row and blocks up to `head`, within the caller's transaction. */
  write(database: Database, blocks: Blocks): Owner {
    const { name, head, changes } = this;
    const key = this.key ?? this.#addRow(database, blocks.newKey());
    database.run(
      `UPDATE rooms SET revision = ?, version = ?, count = ?, capacity = ?, at = ?, due = ?, erased = ?,
         last_event_at = ?, oldest_at = coalesce(oldest_at, ?), changes = changes + ?, bytes = bytes + ?,
         unfolded = unfolded + ? WHERE key = ?`,
      ...[head.revision, head.version, head.count, head.capacity, head.at, head.due, head.erased ?? null],
      ...[head.lastEventAt ?? null, this.firstAt, changes, this.bytes, changes + this.leaseSets, key],
    );
    for (const block of this.blocks) blocks.add({ key, name }, block);
    return { key, name };
  }

  /** A room that begins under a forgotten name takes over what that one lost. */
  #addRow(database: Database, key: number): number {
    const { at = 0, lost = null } = takeForgotten(database, this.name) ?? {};
    database.run(
      `INSERT INTO rooms (key, name, kept_revision, folded_revision, kept_at, lost,
         revision, version, count, at, changes, bytes, unfolded)
       VALUES (?1, ?2, ?3, ?3, ?4, ?5, 0, 0, 0, 0, 0, 0, 0)`,
      ...[key, this.name, this.beganAt, at, lost],
    );
    return key;
  }

  #append(kind: Block['kind'], position: number, text: string): void {
    this.length += text.length;
    const index = this.blocks.findLastIndex((block) => block.kind === kind);
    const last = this.blocks[index];
    if (last && last.text.length + text.length <= BLOCK_LENGTH) {
      this.blocks[index] = { kind, position, text: last.text + text };
    } else this.blocks.push({ kind, position, text });
  }
}
