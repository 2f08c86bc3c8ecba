import type { Kept, Loss, RoomHead } from '../../../room/store.js';
import type { Database } from './database.js';
import { withRareMembers } from './record.js';
import { corrupt } from './storage-error.js';

/** A row of `rooms`. format.ts says what the columns mean. */
export interface RoomRow extends Omit<RoomHead, 'stored' | 'erased' | 'lastEventAt'> {
  readonly erased: number | null;
  readonly last_event_at: number | null;
  readonly key: number;
  readonly name: string;
  readonly kept_revision: number;
  readonly kept_at: number;
  readonly lost: Loss | null;
  readonly oldest_at: number | null;
  readonly changes: number;
  readonly bytes: number;
  readonly folded_revision: number;
  readonly unfolded: number;
}

export type RowVersion = Pick<RoomRow, 'key' | 'version'>;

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

/** Undefined once the room has been purged, which can happen at any step of a job. */
export function roomWithKey(database: Database, key: number): RoomRow | undefined {
  return findRoom(database, 'key = ?', key);
}

/** For those of these rooms that have a row. */
export function versionsOf(database: Database, names: readonly string[]): Map<string, RowVersion> {
  if (names.length === 0) return new Map();
  const rows = database.list<[string, number, number]>(
    'json_array(name, key, version)',
    `SELECT name, rooms.key, version FROM json_each(?)
     CROSS JOIN rooms ON rooms.key = (SELECT key FROM rooms WHERE name = value)`,
    JSON.stringify(names),
  );
  return new Map(rows.map(([name, key, version]) => [name, { key, version }]));
}

export function keptOf(row: RoomRow): Kept {
  return { revision: row.kept_revision, at: row.kept_at, lost: row.lost ?? undefined };
}

export function headOf({
  revision,
  version,
  count,
  capacity,
  at,
  due,
  erased,
  last_event_at,
}: RoomRow): RoomHead {
  return withRareMembers(
    { revision, version, count, capacity, at, due, stored: true },
    erased,
    last_event_at,
  );
}
