import { Erasures } from '../erasures.js';
import { BULK_ANSWER_MS, type Connection } from './pool/connection.js';

/** An erasure keeps its id this long, so that the feeds of other nodes can name who has left. */
const NOTICE_MS = 3000;

type Row = [id: string, revision: string];

const erasuresOf = (rows: readonly (readonly [...Row, ...unknown[]])[]) =>
  new Erasures(rows.map(([id, revision]) => [id, Number(revision)]));

/** The erasures whose person may still be in the room's log. */
export async function erasuresIn(
  source: Pick<Connection, 'query'>,
  room: string,
): Promise<Erasures | undefined> {
  const text = 'select id, revision from roomstream_erasures where room = $1 order by revision';
  const rows = await source.query<Row>(text, [room]);
  return rows.length > 0 ? erasuresOf(rows) : undefined;
}

/**
 * Rewrites a bounded stretch of one room's log, in the caller's transaction and without the room's lock.
 * Erasures that start together share their pass, and later ones wait for the next. False if there is none.
 */
export async function eraseSome(connection: Connection): Promise<boolean> {
  const rows = await connection.query<[...Row, room: string, doneRevision: string, donePiece: number]>(
    `with ready as (select * from roomstream_erasures where at <= (select roomstream_now()) - $1)
     select id, revision, room, done_revision, done_piece from ready where (room, done_revision, done_piece) = (
       select room, done_revision, done_piece from ready order by done_revision desc, done_piece desc, at limit 1)
     order by revision`,
    [NOTICE_MS],
  );
  if (!rows[0]) return false;
  const [, , room, ...done] = rows[0];
  const erasures = erasuresOf(rows);
  const pieces = await connection.query<[revision: string, piece: number, block: string | null]>(
    'select * from roomstream_changes_holding($1, $2, $3, $4, $5)',
    [room, ...done, erasures.last, erasures.clues],
    BULK_ANSWER_MS,
  );
  const edits = pieces.flatMap(([revision, piece, old]) => {
    const block = old && erasures.blankedBlock(old);
    return block === old ? [] : { revision, piece, block };
  });
  if (edits.length > 0)
    await connection.query(
      'select roomstream_rewrite($1, $2)',
      [room, JSON.stringify(edits)],
      BULK_ANSWER_MS,
    );

  // An erasure's own row is the last that it blanks, and must go in one transaction with its record.
  const [revision = erasures.last, piece = 0] = pieces.at(-1) ?? [];
  const revisions = rows.map((row) => Number(row[1]));
  await connection.query(
    'update roomstream_erasures set done_revision = $3, done_piece = $4 where room = $1 and revision = any ($2)',
    [room, revisions, revision, piece],
  );
  const ended = revisions.filter((own) => own <= Number(revision));
  if (ended.length > 0) await connection.query('select roomstream_end_erasures($1, $2)', [room, ended]);
  return true;
}
