import { NEW_STORE_FLOOR, type RoomHead } from '../../../room/store.js';
import type { Database } from './database.js';

/** A row of `rooms`. format.ts says what the columns mean. */
export interface RoomRow extends Omit<RoomHead, 'stored'> {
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

export function headOf({ revision, version, count, capacity, at, due }: RoomRow): RoomHead {
  return { revision, version, count, capacity, at, due, stored: true };
}

export function readFloor(database: Database): RoomHead {
  const sql = 'SELECT json_array(floor_revision, floor_version, floor_at) FROM store';
  const [revision, version, at] = JSON.parse(database.value(sql));
  return { ...NEW_STORE_FLOOR, revision, version, at };
}
