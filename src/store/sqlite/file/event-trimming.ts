import type { Blocks } from './blocks.js';
import type { Database } from './database.js';
import { BY_PERSON, DAY, deletingByPerson, dropStaged, type TimedRoom } from './event-rows.js';
import type { Job } from './jobs.js';

const PEOPLE_AT_ONCE = 50;
const EVENTS_AT_ONCE = 500;

export interface EventBounds {
  /** Events up to this time are too old. */
  readonly tooOld: number;
  readonly events: number;
  readonly bytes: number;
}

/** The timed rooms in which `trimEvents` has work. */
export function timedRoomsToTrim(database: Database, { tooOld, events, bytes }: EventBounds): number[] {
  return database.list(
    'key',
    `SELECT key FROM timed_rooms WHERE name IS NULL OR staged OR events > ?2 OR bytes > ?3 OR first_absent <= ?1
       OR EXISTS (SELECT 1 FROM events WHERE owner = key AND (time, id) > (reviewed_time, reviewed_id) AND time <= ?1)`,
    ...[tooOld, events, bytes],
  );
}

/**
 * Each person keeps their last event before the cut, unless it says that they have long been absent. So someone
 * who stays for longer than history is kept is still inside. The room notes how far it has been reviewed, so that
 * such people are looked at again only when an earlier event arrives, or when one of them has been absent for long.
 */
export function* trimEvents(database: Database, blocks: Blocks, key: number, bounds: EventBounds): Job {
  const current = () => database.get<TimedRoom>('SELECT * FROM timed_rooms WHERE key = ?', key) as TimedRoom;
  const room = current();
  if (room.name === null) return yield* deleteAll(database, key);
  if (room.staged && blocks.isPinned(room.name)) return;
  dropStaged(database, room);
  const cut = Math.max(bounds.tooOld, yield* timeThatFits(database, current(), bounds));
  database.run(
    'UPDATE timed_rooms SET reviewed_time = ?, first_absent = NULL WHERE key = ? AND first_absent <= ?',
    ...[Number.MIN_SAFE_INTEGER, key, bounds.tooOld],
  );
  const { reviewed_time, reviewed_id } = current();
  // Staged events must not count as anyone's last.
  for (let after: Place = [reviewed_time, reviewed_id]; !current().staged; yield) {
    const places = database.list<Place>(
      'json_array(time, id)',
      'SELECT time, id FROM events WHERE owner = ? AND (time, id) > (?, ?) AND time <= ? ORDER BY time, id LIMIT ?',
      ...[key, ...after, cut, PEOPLE_AT_ONCE],
    );
    const last = places.at(-1);
    if (!last) return;
    for (const id of new Set(places.map(([, id]) => id))) trimPerson(database, key, id, cut, bounds.tooOld);
    // An event that has arrived meanwhile may have moved the note back, and then it stays there.
    database.run(
      'UPDATE timed_rooms SET (reviewed_time, reviewed_id) = (?, ?) WHERE key = ? AND (reviewed_time, reviewed_id) = (?, ?)',
      ...[...last, key, ...after],
    );
    after = last;
  }
}

type Place = [time: number, id: string];

/** The earliest time after which the room's events are within the bounds on their number and bytes. */
function* timeThatFits(database: Database, room: TimedRoom, bounds: EventBounds): Generator<void, number> {
  let { events, bytes } = room;
  const fits = () => events <= bounds.events && bytes <= bounds.bytes;
  let after: [...Place, tag: number] = [Number.MIN_SAFE_INTEGER, '', 0];
  for (; !fits(); yield) {
    const rows = database.list<[...Place, tag: number, bytes: number]>(
      'json_array(time, id, tag, size)',
      `SELECT time, id, tag, octet_length(id) + octet_length(text) AS size FROM events
       WHERE owner = ? AND (time, id, tag) > (?, ?, ?) ORDER BY time, id, tag LIMIT ?`,
      ...[room.key, ...after, EVENTS_AT_ONCE],
    );
    // Only an erasure that has just taken events leaves the count too high. The next trimming counts again.
    if (rows.length === 0) return Number.MIN_SAFE_INTEGER;
    for (const [time, id, tag, size] of rows) {
      if (fits()) break;
      [after, events, bytes] = [[time, id, tag], events - 1, bytes - size];
    }
  }
  return after[0];
}

function trimPerson(database: Database, key: number, id: string, cut: number, tooOld: number): void {
  const own = `owner = ?1 AND id = ?2 AND day <= ?3 / ${DAY} AND time <= ?3`;
  const { time, absent_from } = database.get(
    `SELECT time, absent_from FROM ${BY_PERSON} WHERE ${own} ORDER BY day DESC, time DESC, tag DESC LIMIT 1`,
    ...[key, id, cut],
  ) as { time: number; absent_from: number | null };
  const gone = absent_from !== null && absent_from <= tooOld;
  if (database.run(deletingByPerson(own), key, id, gone ? time : time - 1).changes > 0) {
    const sql = 'UPDATE timed_rooms SET kept_at = max(kept_at, ?), lost = ? WHERE key = ?';
    database.run(sql, cut, cut > tooOld ? 'size' : 'age', key);
  }
  if (gone || absent_from === null) return;
  const sql = 'UPDATE timed_rooms SET first_absent = min(coalesce(first_absent, ?1), ?1) WHERE key = ?2';
  database.run(sql, absent_from, key);
}

function* deleteAll(database: Database, key: number): Job {
  const some = 'SELECT time, id, tag FROM events WHERE owner = ?1 LIMIT ?2';
  const sql = `DELETE FROM events WHERE owner = ?1 AND (time, id, tag) IN (${some})`;
  while (database.run(sql, key, EVENTS_AT_ONCE).changes > 0) yield;
  database.run('DELETE FROM timed_rooms WHERE key = ?', key);
}
