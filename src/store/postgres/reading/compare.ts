import { hasRecords, type RoomHead } from '../../../room/store.js';
import type { Epoch } from '../epoch.js';
import type { Connection } from '../pool/connection.js';
import { recordOf } from '../schema/functions.js';

/** Loading a larger room is slow work. */
const SMALL_ROOM = 2000;

/** A node's copy of a room. Without a head it has yet to be loaded. */
export interface Copy {
  readonly room: string;
  readonly known: RoomHead | undefined;
}

/** How a room stands in the database, and what a copy needs to get there. */
export interface Comparison extends Copy {
  readonly head: RoomHead;
  /** The room is stored, or claimed. */
  readonly hasRow: boolean;
  /** Nothing, a few changes, much of the log, or the whole room. */
  readonly needs: 'nothing' | 'changes' | 'log' | 'whole';
  /** The blocks that came along with a few changes or a small room. */
  readonly changes?: string | null;
  readonly leaseSets?: string | null;
  readonly occupants?: string | null;
}

type Block = string | null;
type Row<State> = [n: number, state: State, changes: Block, leaseSets: Block, occupants: Block];
type RoomRow = Row<Pick<Comparison, 'head' | 'hasRow' | 'needs'> & { optional: Partial<RoomHead> }>;

export async function compare(
  source: Pick<Connection, 'query'>,
  epoch: Epoch,
  copies: Copy[],
): Promise<Comparison[]> {
  const rows = await epoch.query<RoomRow>(source, 'select * from roomstream_compare($1)', [listOf(copies)]);
  return comparisonsOf(copies, rows);
}

/** Opens a transaction and locks the rooms. One whose lock was not had within `waitMs` is not compared. */
export async function lockAndCompare(
  connection: Connection,
  epoch: Epoch,
  copies: Copy[],
  waitMs: number,
): Promise<{ now: number; comparisons: (Comparison | undefined)[] }> {
  const text = 'select * from roomstream_lock_and_compare($1, $2)';
  const [, all] = await connection.together(() =>
    Promise.all([connection.begin(), epoch.query(connection, text, [listOf(copies), waitMs])]),
  );
  const [[, { now, busy }], ...rows] = all as [Row<{ now: number; busy: number[] }>, ...RoomRow[]];
  const comparisons = comparisonsOf(copies, rows).map((one, i) => (busy.includes(i + 1) ? undefined : one));
  return { now, comparisons };
}

/** The comparison does not hold all that the copy needs. */
export function needsMore({ needs, head, changes, occupants }: Comparison): boolean {
  if (needs === 'whole') return hasRecords(head) && occupants === null;
  return needs !== 'nothing' && changes === null;
}

export function isLarge({ needs, head }: Comparison): boolean {
  return needs === 'log' || (needs === 'whole' && head.count > SMALL_ROOM);
}

/** As `roomstream_copies` reads it. */
function listOf(copies: readonly Copy[]): string {
  let list = '';
  for (const { room, known } of copies) list += recordOf(room, known?.version, known?.revision, known?.at);
  return list;
}

function comparisonsOf(copies: readonly Copy[], rows: readonly RoomRow[]): Comparison[] {
  const comparisons = copies.map(
    ({ room, known }): Comparison => ({
      room,
      known,
      head: known as RoomHead,
      hasRow: true,
      needs: 'nothing',
    }),
  );
  for (const [n, state, changes, leaseSets, occupants] of rows) {
    const { room, known } = copies[n - 1] as Copy;
    const { optional, hasRow, needs } = state;
    const head = { ...state.head, ...optional };
    comparisons[n - 1] = { room, known, head, hasRow, needs, changes, leaseSets, occupants };
  }
  return comparisons;
}
