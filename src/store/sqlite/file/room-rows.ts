import type { RoomHead } from '../../../room/store.js';
import type { Database } from './database.js';
import { corrupt } from './storage-error.js';

/** A row of `rooms`. format.ts says what the columns mean. */
export interface RoomRow extends Omit<RoomHead, 'stored' | 'erased'> {
  readonly erased: number | null;
  readonly key: number;
  readonly name: string;
  readonly kept_revision: number;
  readonly kept_at: number;
  readonly oldest_at: number | null;
  readonly changes: number;
  readonly folded_revision: number;
  readonly unfolded: number;
}

/** The first room that a clause selects. */
export function findRoom(database: Database, clause: string, ...values: (string | number)[]) {
  return database.get<RoomRow>(`SELECT * FROM rooms WHERE ${clause} LIMIT 1`, ...values);
}

export function roomNamed(database: Database, name: string): RoomRow | undefined {
  // In two steps, or SQLite would take the name from the index and there would be nothing to compare.
  const row = findRoom(database, 'key = (SELECT key FROM rooms WHERE name = ?)', name);
  if (row && row.name !== name) throw corrupt('the index of names leads to another room');
  return row;
}

export function headOf({ revision, version, count, capacity, at, due, erased }: RoomRow): RoomHead {
  return { revision, version, count, capacity, at, due, stored: true, ...(erased && { erased }) };
}
