import { Entry } from '../../model/entry.js';
import type { Change, Part, RoomHead, Update } from '../../room/store.js';
import { decodeChanges, decodeLeaseSets } from '../change-block.js';
import type { Connection } from './connection.js';

/** Larger rooms are loaded in the slow lane. */
const SMALL_ROOM = 2000;

interface Standing {
  readonly head: RoomHead;
  readonly now: number;
  /** The room has a row: it is stored, or claimed. */
  readonly exists: boolean;
  /** The copy needs nothing, the changes and holdings in this row, more of the log, or the whole room. */
  readonly way: 'same' | 'included' | 'log' | 'whole';
}

/** What `roomstream_look` gives. */
export type Look = [standing: Standing, changes: string | null, leaseSets: string | null];

/** The arguments of `roomstream_look`. */
export function copyOf(room: string, known: RoomHead | undefined): unknown[] {
  return [room, known?.version ?? null, known?.revision ?? null, known?.at ?? null];
}

export function needsPages([{ way, head }]: Look): boolean {
  return way === 'log' || (way === 'whole' && head.count > 0);
}

export function isLarge([{ way, head }]: Look): boolean {
  return way === 'log' || (way === 'whole' && head.count > SMALL_ROOM);
}

/**
 * The update that `look` calls for. If it needs pages, the room must stand still meanwhile, by its lock
 * or by a snapshot. They are all read here, so that no caller can keep a connection waiting.
 */
export async function readUpdate(
  connection: Connection,
  room: string,
  known: RoomHead | undefined,
  look: Look,
): Promise<Update | undefined> {
  const [{ head, way }, changes, leaseSets] = look;
  if (way === 'same') return undefined;
  const parts: Part[] = [];
  if (way === 'included') {
    parts.push({ changes: decodeChanges(changes ?? ''), leaseSets: decodeLeaseSets(leaseSets ?? '') });
  } else if (way === 'log' && known) {
    for await (const chunk of readChanges(connection, room, known.revision, head.revision)) {
      parts.push({ changes: chunk });
    }
    await readLeaseSets(connection, room, known.version + 1, parts);
    // The room's lock does not keep trimming out, and that may have taken what was still to be read.
    const again = await connection.row<Look>(
      'select * from roomstream_look($1, $2, $3, $4)',
      copyOf(room, known),
    );
    if (again[0].way === 'whole') return readUpdate(connection, room, known, again);
  } else if (head.count > 0) {
    await readEntries(connection, room, parts);
    await readLeaseSets(connection, room, undefined, parts);
  }
  return { head, whole: way === 'whole', parts };
}

/** Holds nothing between chunks unless `source` does. Returns false if it stopped at a gap in the log. */
export async function* readChanges(
  source: Pick<Connection, 'query'>,
  room: string,
  after: number,
  upTo: number,
): AsyncGenerator<Change[], boolean> {
  for (let revision = after + 1, piece = 0; revision <= upTo; ) {
    const rows = await source.query<[revision: string, piece: number, last: boolean, block: string]>(
      'select * from roomstream_changes_page($1, $2, $3, $4)',
      [room, revision, piece, upTo],
    );
    const [first, final] = [rows[0], rows.at(-1)];
    if (!first || !final || Number(first[0]) !== revision || first[1] !== piece) return false;
    [revision, piece] = final[2] ? [Number(final[0]) + 1, 0] : [Number(final[0]), final[1] + 1];
    yield decodeChanges(rows.map((row) => row[3]).join(''));
  }
  return true;
}

async function readEntries(connection: Connection, room: string, parts: Part[]): Promise<void> {
  for (let after = ''; ; ) {
    const rows = await connection.query<[id: string, line: string]>(
      'select * from roomstream_occupants_page($1, $2)',
      [room, after],
    );
    const final = rows.at(-1);
    if (!final) return;
    parts.push({ entries: rows.map(([id, line]) => new Entry(id, line)) });
    [after] = final;
  }
}

/** The records written from version `since` on, dropped ones too; or without it, all that are held. */
async function readLeaseSets(
  connection: Connection,
  room: string,
  since: number | undefined,
  parts: Part[],
): Promise<void> {
  for (let after: unknown[] = [since ?? 0, '']; ; ) {
    const rows = await connection.query<[version: string, id: string, record: string]>(
      'select * from roomstream_holdings_page($1, $2, $3)',
      [room, ...after],
    );
    const final = rows.at(-1);
    if (!final) return;
    const leaseSets = decodeLeaseSets(rows.map((row) => row[2]).join(''));
    parts.push({
      leaseSets: since === undefined ? leaseSets.filter(({ leases }) => leases.length) : leaseSets,
    });
    after = final.slice(0, 2);
  }
}
