import type { Change } from '../../../model/change.js';
import { decodeChanges } from '../../change-block.js';
import type { Erasures } from '../../erasures.js';
import type { Connection } from '../pool/connection.js';
import { damaged } from '../pool/failure.js';

type Piece = [revision: string, piece: number, last: boolean, block: string];

/**
 * The changes of the revisions above `after` up to `upTo`. Holds nothing between chunks unless `source`
 * does. Returns nothing at the end, or else the first revision that the log no longer has whole.
 */
export async function* readLog(
  source: Pick<Connection, 'query'>,
  room: string,
  after: number,
  upTo: number,
  erasures?: Erasures,
): AsyncGenerator<Change[], number | undefined> {
  for (let revision = after + 1, piece = 0; revision <= upTo; ) {
    const values = [room, revision, piece, upTo];
    const changes: Change[] = [];
    for (const row of await source.query<Piece>(
      'select * from roomstream_changes_page($1, $2, $3, $4)',
      values,
    )) {
      if (row[1] !== piece) break;
      if (Number(row[0]) !== revision) {
        const stepFrom = decodeChanges(row[3])[0]?.stepFrom;
        if (stepFrom === undefined || stepFrom >= revision) break;
        revision = Number(row[0]);
      }
      for (const change of decodeRevisions(room, row[3], revision - 1, revision)) changes.push(change);
      [revision, piece] = row[2] ? [revision + 1, 0] : [revision, piece + 1];
    }
    if (changes.length === 0) return revision;
    yield erasures ? changes.map((change) => erasures.blanked(change)) : changes;
  }
  return undefined;
}

/** The changes in `block`, which must be those of each revision above `after` up to `upTo`. */
export function decodeRevisions(room: string, block: string, after: number, upTo: number): Change[] {
  const changes = decodeChanges(block);
  let reached = after;
  for (const { revision } of changes) {
    if (revision !== reached + 1 && (revision !== reached || reached === after))
      throw missingRevision(room, reached + 1);
    reached = revision;
  }
  if (reached !== upTo) throw missingRevision(room, upTo);
  return changes;
}

export function missingRevision(room: string, revision: number): Error {
  return damaged(room, `the log does not hold revision ${revision} where it should`);
}
