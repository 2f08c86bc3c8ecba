import { decodeEvent, type PersonEvent } from '../../../model/person-event.js';
import type { EventQuery } from '../../../room/store.js';
import type { Connection } from '../pool/connection.js';

const PEOPLE_AT_ONCE = 200;

type Source = Pick<Connection, 'query'>;
type Row = [id: string, time: number, tag: number, record: string];

const eventsOf = (rows: readonly Row[]) => rows.map(([id, time, , record]) => decodeEvent(id, time, record));

export async function* readEvents(
  source: Source,
  room: string,
  { after, upTo, version, ids }: EventQuery & { after: number; upTo: number },
): AsyncGenerator<PersonEvent[]> {
  const text = 'select * from roomstream_events_page($1, $2, $3, $4, $5, $6, $7, $8)';
  for (let [id, time, tag] = ['', after, 0]; ; ) {
    const rows = await source.query<Row>(text, [room, after, upTo, version, ids ?? null, time, id, tag]);
    if (rows.length === 0) return;
    [id, time, tag] = rows.at(-1) as Row;
    yield eventsOf(rows);
  }
}

export async function* readLastEvents(
  source: Source,
  room: string,
  { time, version, ids }: EventQuery & { time: number },
): AsyncGenerator<PersonEvent[]> {
  const text = 'select * from roomstream_last_events($1, $2, $3, $4)';
  for await (const people of ids ? inPages([...new Set(ids)]) : peopleWithEvents(source, room)) {
    const rows = await source.query<Row>(text, [room, time, version, people]);
    if (rows.length > 0) yield eventsOf(rows);
  }
}

function* inPages(ids: readonly string[]): Generator<string[]> {
  for (let start = 0; start < ids.length; start += PEOPLE_AT_ONCE)
    yield ids.slice(start, start + PEOPLE_AT_ONCE);
}

async function* peopleWithEvents(source: Source, room: string): AsyncGenerator<string[]> {
  const text = 'select * from roomstream_people_with_events($1, $2, $3)';
  for (let after = ''; ; ) {
    const ids = (await source.query<[string]>(text, [room, after, PEOPLE_AT_ONCE])).flat();
    if (ids.length === 0) return;
    after = ids.at(-1) as string;
    yield ids;
  }
}
