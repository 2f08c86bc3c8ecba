import { absentFrom, encodeEvent, replacesStored, tagOf } from '../../../model/person-event.js';
import type { KeptEvents, Loss } from '../../../room/store.js';
import type { Database } from './database.js';
import { eventsIn } from './record.js';

// Events are found by time and by person, so each is a row, written in the transaction of its commit. Those of a
// large commit are staged first: they are rows already, which readers pass over by their version.

export const DAY = 86_400_000;

/**
 * The events, for a query that names their `owner` and `id`. They are found by way of that person's days.
 * The plus takes the column's affinity from `day`, with which SQLite would not seek on the index's expression.
 */
export const BY_PERSON = `(SELECT days.owner, days.id, day, time, tag, version, absent_from, text
  FROM event_days days CROSS JOIN events INDEXED BY events_person
  ON events.owner = days.owner AND time / ${DAY} = +day AND events.id = days.id)`;

/** The statement that deletes the events which a condition picks from `BY_PERSON`. */
export function deletingByPerson(condition: string): string {
  const keys = `SELECT owner, time, id, tag FROM ${BY_PERSON} WHERE ${condition}`;
  return `DELETE FROM events WHERE (owner, time, id, tag) IN (${keys})`;
}

/** A row of `timed_rooms`. format.ts says what the columns mean. */
export interface TimedRoom {
  readonly key: number;
  readonly name: string | null;
  readonly kept_at: number | null;
  readonly lost: Loss | null;
  readonly events: number;
  readonly bytes: number;
  readonly staged: number;
  readonly reviewed_time: number;
  readonly reviewed_id: string;
  readonly first_absent: number | null;
}

export function timedRoomNamed(database: Database, name: string): TimedRoom | undefined {
  return database.get('SELECT * FROM timed_rooms WHERE name = ?', name);
}

export function keptEventsOf(database: Database, name: string): KeptEvents | undefined {
  const room = timedRoomNamed(database, name);
  return room && room.kept_at !== null ? { at: room.kept_at, lost: room.lost ?? undefined } : undefined;
}

/** `continuing` says that the events which the room has staged are this commit's own. */
export function stageEvents(
  database: Database,
  name: string,
  version: number,
  text: string,
  continuing: boolean,
): void {
  database.run('INSERT INTO timed_rooms (name) VALUES (?) ON CONFLICT DO NOTHING', name);
  const room = timedRoomNamed(database, name) as TimedRoom;
  if (!continuing) dropStaged(database, room);
  const add = 'INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO';
  const replace = `${add} UPDATE SET absent_from = excluded.absent_from, text = excluded.text`;
  let earliest = Number.MAX_SAFE_INTEGER;
  for (const event of eventsIn(text)) {
    const values = [
      room.key,
      event.time,
      event.id,
      tagOf(event),
      version,
      absentFrom(event),
      encodeEvent(event),
    ];
    database.run(replacesStored(event) ? replace : `${add} NOTHING`, ...values);
    earliest = Math.min(earliest, event.time);
  }
  const reviewed = earliest <= room.reviewed_time ? [earliest, ''] : [room.reviewed_time, room.reviewed_id];
  const sql = 'UPDATE timed_rooms SET staged = ?, reviewed_time = ?, reviewed_id = ? WHERE key = ?';
  database.run(sql, version, ...reviewed, room.key);
}

/** A room's first events are whole from where its log is `kept`. */
export function showStaged(database: Database, name: string, kept: () => KeptEvents): void {
  const { at, lost = null } = keptEventsOf(database, name) ?? kept();
  database.run('UPDATE timed_rooms SET staged = 0, kept_at = ?, lost = ? WHERE name = ?', at, lost, name);
}

/** For the events of a commit that failed part way. */
export function dropStaged(database: Database, { key, staged }: TimedRoom): void {
  if (!staged) return;
  database.run('DELETE FROM events WHERE owner = ? AND version = ?', key, staged);
  database.run('UPDATE timed_rooms SET staged = 0 WHERE key = ?', key);
}

/** Trimming deletes the events of a room that has no name. */
export function purgeEvents(database: Database, name: string): void {
  database.run('UPDATE timed_rooms SET name = NULL WHERE name = ?', name);
}

/** Also from rooms that are purged and not yet deleted, one of which may have had this name. */
export function eraseEvents(database: Database, name: string, id: string): void {
  const owners = 'SELECT key FROM timed_rooms WHERE name = ? OR name IS NULL';
  database.run(deletingByPerson(`owner IN (${owners}) AND id = ?`), name, id);
}
