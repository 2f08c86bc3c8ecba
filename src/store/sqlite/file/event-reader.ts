import { type PersonEvent, tagOf } from '../../../model/person-event.js';
import type { EventQuery } from '../../../room/store.js';
import type { Database } from './database.js';
import { BY_PERSON, DAY, timedRoomNamed } from './event-rows.js';
import { BLOCK_LENGTH, eventsIn } from './record.js';

const EVENTS_AT_ONCE = 2000;

/** As `lineOfEvent` gives them. */
const LINES = `group_concat(time || char(9) || id || char(9) || text || char(10), '')`;
/** Of the room with the key ?1, as of the version ?2, without those that are staged as the version ?3. */
const SHOWN = 'owner = ?1 AND version <= ?2 AND version != ?3';

/** The key of the last event that has been read. */
export type EventCursor = readonly [time: number, id: string, tag: number];

export class EventReader {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** About a block of events, or undefined when there are no more. */
  events(
    name: string,
    after: EventCursor,
    { upTo, version, ids }: EventQuery & { upTo: number },
  ): { text: string; cursor: EventCursor } | undefined {
    const room = timedRoomNamed(this.#database, name);
    if (!room) return undefined;
    const source = ids
      ? `${BY_PERSON} WHERE id IN (SELECT value FROM json_each(?9)) AND day BETWEEN ?4 / ${DAY} - 1 AND ?7 / ${DAY} AND`
      : 'events WHERE';
    const rows = `SELECT time, id, tag, text, octet_length(text) AS size FROM ${source} ${SHOWN}
    AND (time, id, tag) > (?4, ?5, ?6) AND time <= ?7 ORDER BY time, id, tag LIMIT ?8`;
    const values = (limit: number) => [
      room.key,
      version,
      room.staged,
      ...after,
      upTo,
      limit,
      ...(ids ? [JSON.stringify(ids)] : []),
    ];
    const sizes = this.#database.list<number>('size', rows, ...values(EVENTS_AT_ONCE));
    if (sizes.length === 0) return undefined;
    let count = 0;
    for (let length = 0; count < sizes.length && length < BLOCK_LENGTH; ) length += sizes[count++] as number;
    const text = this.#database.value<string>(`SELECT ${LINES} FROM (${rows})`, ...values(count));
    const [last] = eventsIn(text.slice(text.lastIndexOf('\n', text.length - 2) + 1)) as [PersonEvent];
    return { text, cursor: [last.time, last.id, tagOf(last)] };
  }

  /** Some of the people who have events, in order. Each takes one seek. */
  peopleAfter(name: string, after: string, limit: number): string[] {
    const room = timedRoomNamed(this.#database, name);
    const next = (id: string) => `(SELECT min(id) FROM event_days WHERE owner = ?1 AND id > ${id})`;
    const people = `WITH RECURSIVE people (person) AS (SELECT ${next('?2')}
      UNION ALL SELECT ${next('person')} FROM people WHERE person IS NOT NULL LIMIT ?3)
    SELECT person FROM people WHERE person IS NOT NULL`;
    return room ? this.#database.list('person', people, room.key, after, limit) : [];
  }

  /** All the events that each of these people has at their last time up to `time`. */
  lastEvents(name: string, ids: readonly string[], time: number, version: number): string {
    const room = timedRoomNamed(this.#database, name);
    if (!room) return '';
    const own = `${SHOWN} AND id = people.value`;
    const last = `SELECT time FROM ${BY_PERSON} WHERE ${own} AND day <= ?4 / ${DAY} AND time <= ?4
      ORDER BY day DESC, time DESC LIMIT 1`;
    const sql = `SELECT group_concat((SELECT ${LINES} FROM events WHERE ${own} AND time = (${last})), '') FROM json_each(?5) people`;
    return (
      this.#database.value<string | null>(sql, room.key, version, room.staged, time, JSON.stringify(ids)) ??
      ''
    );
  }
}
