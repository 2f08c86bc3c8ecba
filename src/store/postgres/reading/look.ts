import { hasRecords, type RoomHead } from '../../../room/store.js';
import type { Connection } from '../pool/connection.js';
import { type Identity, recordOf } from '../schema/schema.js';

/** Loading a larger room is slow work. */
const SMALL_ROOM = 2000;

/** A node's copy of a room. Without a head it has yet to be loaded. */
export interface Copy {
  readonly room: string;
  readonly known: RoomHead | undefined;
}

/** How a room stands in the database, and how a copy gets there. */
export interface Look extends Copy {
  readonly head: RoomHead;
  /** The room has a row: it is stored, or claimed. */
  readonly exists: boolean;
  /** The copy needs nothing, a small step, much of the log, or the whole room. */
  readonly way: 'same' | 'included' | 'log' | 'whole';
  /** The blocks that came along with a small step or a small room. */
  readonly changes?: string | null;
  readonly leaseSets?: string | null;
  readonly occupants?: string | null;
}

type Block = string | null;
type Row<Standing> = [n: number, standing: Standing, changes: Block, leaseSets: Block, occupants: Block];
type LookRow = Row<Pick<Look, 'head' | 'exists' | 'way'>>;

export async function look(
  source: Pick<Connection, 'query'>,
  identity: Identity,
  copies: Copy[],
): Promise<Look[]> {
  const text = 'select l.* from roomstream_check($1, $2), roomstream_looks($3) l';
  return looksOf(copies, await source.query<LookRow>(text, [...identity, listOf(copies)]));
}

/** Opens a transaction and locks the rooms. There is no look at one whose lock was not had within `waitMs`. */
export async function lockAndLook(
  connection: Connection,
  identity: Identity,
  copies: Copy[],
  waitMs: number,
): Promise<{ now: number; looks: (Look | undefined)[] }> {
  const text = 'select l.* from roomstream_check($1, $2), roomstream_locks($3, $4) l';
  const [, all] = await connection.together(() =>
    Promise.all([connection.begin(), connection.query(text, [...identity, listOf(copies), waitMs])]),
  );
  const [[, { now, busy }], ...rows] = all as [Row<{ now: number; busy: number[] }>, ...LookRow[]];
  return { now, looks: looksOf(copies, rows).map((look, i) => (busy.includes(i + 1) ? undefined : look)) };
}

/** As `roomstream_copies` reads it. */
export function listOf(copies: readonly Copy[]): string {
  let list = '';
  for (const { room, known } of copies) list += recordOf(room, known?.version, known?.revision, known?.at);
  return list;
}

/** The look does not hold all that the copy needs. */
export function needsMore({ way, head, changes, occupants }: Look): boolean {
  if (way === 'whole') return hasRecords(head) && occupants === null;
  return way !== 'same' && changes === null;
}

export function isLarge({ way, head }: Look): boolean {
  return way === 'log' || (way === 'whole' && head.count > SMALL_ROOM);
}

function looksOf(copies: readonly Copy[], rows: readonly LookRow[]): Look[] {
  const looks = copies.map(
    ({ room, known }): Look => ({ room, known, head: known as RoomHead, exists: true, way: 'same' }),
  );
  for (const [n, { head, exists, way }, changes, leaseSets, occupants] of rows) {
    const { room, known } = copies[n - 1] as Copy;
    looks[n - 1] = { room, known, head, exists, way, changes, leaseSets, occupants };
  }
  return looks;
}
