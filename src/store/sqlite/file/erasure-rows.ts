import { Erasures } from '../../erasures.js';
import type { Database } from './database.js';

export function addErasure(database: Database, room: string, revision: number, id: string): void {
  database.run('INSERT INTO erasures VALUES (?, ?, ?)', room, revision, id);
}

/** The erasures whose person may still be in some block of the room. */
export function erasuresIn(database: Database, room: string): Erasures | undefined {
  const sql = 'SELECT * FROM erasures WHERE room = ? AND id IS NOT NULL ORDER BY revision';
  const rows = database.list<[string, number]>('json_array(id, revision)', sql, room);
  return rows.length > 0 ? new Erasures(rows) : undefined;
}
