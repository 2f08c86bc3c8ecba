import { inIdOrder } from '../../../model/occupant-loader.js';
import type { Blocks } from './blocks.js';
import type { Database } from './database.js';
import type { Job } from './jobs.js';
import { present } from './present.js';
import { BLOCK_LENGTH } from './record.js';
import { roomWithKey } from './room-rows.js';

const DISCARD_AT_ONCE = 200;

/** Stores the room as it is now, in id order, so that a load no longer needs the changes up to here. */
export function* compact(database: Database, blocks: Blocks, key: number): Job {
  const room = roomWithKey(database, key);
  if (!room) return;
  const unpin = blocks.pin(room.name);
  try {
    const staging = blocks.openStaging(room.name);
    const gathered = { entries: '', holdings: '' };
    const store = (kind: keyof typeof gathered) => {
      if (gathered[kind]) blocks.add(staging, { kind, position: room.version, text: gathered[kind] });
      gathered[kind] = '';
    };
    const gather = (kind: keyof typeof gathered, text: string) => {
      if (gathered[kind].length + text.length > BLOCK_LENGTH) store(kind);
      gathered[kind] += text;
    };
    const { occupants, leaseSets } = present(blocks, room);
    for (const pages of inIdOrder(occupants)) {
      for (const page of pages) gather('entries', page.toString());
      yield;
    }
    for (const text of leaseSets()) {
      gather('holdings', text);
      yield;
    }
    if (!roomWithKey(database, key)) return;
    for (const kind of ['entries', 'holdings'] as const) {
      store(kind);
      blocks.discard(room, kind, room.version);
    }
    blocks.adopt(staging, room);
    const sql = 'UPDATE rooms SET folded_revision = ?, unfolded = unfolded - ? WHERE key = ?';
    database.run(sql, room.revision, room.unfolded, key);
  } finally {
    unpin();
  }
  yield* discardHistory(database, blocks, key);
}

/** Lets go of the changes that neither history nor a load needs. */
export function* discardHistory(database: Database, blocks: Blocks, key: number): Job {
  for (let room = roomWithKey(database, key); room; room = roomWithKey(database, key)) {
    const upTo = Math.min(room.kept_revision, room.folded_revision);
    if (blocks.discard(room, 'changes', upTo, DISCARD_AT_ONCE) < DISCARD_AT_ONCE) return;
    yield;
  }
}
