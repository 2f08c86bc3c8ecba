import { isDropped } from '../../../model/leases.js';
import { notApplied } from '../../../model/problem.js';
import type { Part, RoomHead, Update } from '../../../room/store.js';
import { decodeLeaseSets } from '../../change-block.js';
import { BULK_ANSWER_MS, type Connection } from '../pool/connection.js';
import { damaged } from '../pool/failure.js';
import { type Comparison, needsMore } from './compare.js';
import { decodeRevisions, missingRevision, readLog } from './log.js';

/** The next occupants as one text, which costs the driver far less than a row for each. */
const OCCUPANTS_AFTER = `select max(id collate "C"), count(*)::integer, string_agg(line || E'\\n', '')
  from roomstream_occupants_page($1, $2) having count(*) > 0`;

/** The update of a comparison that holds all of it. */
export function includedUpdate(comparison: Comparison): Update | undefined {
  if (comparison.needs === 'nothing') return undefined;
  return { head: comparison.head, whole: comparison.needs === 'whole', parts: includedParts(comparison) };
}

/**
 * The update that `comparison` calls for, read page by page as the caller takes its parts, so that a room
 * that does not fit is refused part needs. The room must stand still meanwhile, by locks or by a snapshot.
 * `onEnd` is called once `connection` is no longer needed.
 */
export function readUpdate(
  connection: Connection,
  comparison: Comparison,
  onEnd?: () => void,
): Update | undefined {
  if (!needsMore(comparison)) {
    onEnd?.();
    return includedUpdate(comparison);
  }
  const whole = comparison.needs === 'whole';
  const parts = whole ? wholeRoom(connection, comparison) : sinceKnown(connection, comparison);
  return { head: comparison.head, whole, parts: onEnd ? withEnd(parts, onEnd) : parts };
}

function* includedParts({ room, known, head, needs, ...blocks }: Comparison): Generator<Part> {
  const leaseSets = decodeLeaseSets(blocks.leaseSets ?? '');
  if (needs === 'whole') {
    const text = blocks.occupants ?? '';
    checkCount(room, head, text.split('\n').length - 1);
    yield { lines: Buffer.from(text), leaseSets };
  } else {
    yield {
      changes: decodeRevisions(room, blocks.changes ?? '', (known as RoomHead).revision, head.revision),
      leaseSets,
    };
  }
}

async function* wholeRoom(connection: Connection, { room, head }: Comparison): AsyncGenerator<Part> {
  let count = 0;
  const occupants = pages<[lastId: string, count: number, lines: string]>((last) =>
    connection.query(OCCUPANTS_AFTER, [room, last?.[0] ?? '']),
  );
  for await (const rows of occupants) {
    for (const [, lineCount, lines] of rows) {
      count += lineCount;
      yield { lines: Buffer.from(lines) };
    }
  }
  checkCount(room, head, count);
  for await (const leaseSets of leaseSetsSince(connection, room, 0)) {
    yield { leaseSets: leaseSets.filter((leaseSet) => !isDropped(leaseSet)) };
  }
}

async function* sinceKnown(connection: Connection, { room, head, known }: Comparison): AsyncGenerator<Part> {
  const { revision, version } = known as RoomHead;
  const log = readLog(connection, room, revision, head.revision);
  let next = await log.next();
  for (; !next.done; next = await log.next()) yield { changes: next.value };
  if (next.value !== undefined) throw missingRevision(room, next.value);
  for await (const leaseSets of leaseSetsSince(connection, room, version + 1)) yield { leaseSets };
}

/** The records written from that version on, dropped ones too. */
async function* leaseSetsSince(connection: Connection, room: string, version: number) {
  const records = pages<[version: string, id: string, record: string]>((last) =>
    connection.query('select * from roomstream_lease_sets_page($1, $2, $3)', [
      room,
      last?.[0] ?? version,
      last?.[1] ?? '',
    ]),
  );
  for await (const rows of records) yield decodeLeaseSets(rows.map((row) => row[2]).join(''));
}

/** The database reads each page while the caller works on the one before. */
async function* pages<Row>(after: (last?: Row) => Promise<Row[]>): AsyncGenerator<Row[]> {
  for (let rows = await after(); rows.length > 0; ) {
    const next = after(rows.at(-1));
    // The caller may stop here, and then nobody awaits it.
    next.catch(() => {});
    yield rows;
    rows = await next;
  }
}

/** Calls `onEnd` however the reading ends: also by a `return` before the first part, or by a stall. */
function withEnd(parts: AsyncGenerator<Part>, onEnd: () => void): AsyncIterableIterator<Part> {
  let [ended, stalled] = [false, false];
  const end = () => {
    clearTimeout(stall);
    if (!ended) onEnd();
    ended = true;
  };
  const stall = setTimeout(() => {
    stalled = true;
    end();
  }, BULK_ANSWER_MS).unref();
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      if (stalled) throw notApplied('Loading the room stalled.');
      if (!ended) stall.refresh();
      try {
        const result = await parts.next();
        if (result.done) end();
        return result;
      } catch (error) {
        end();
        throw error;
      }
    },
    return: () => parts.return(undefined).finally(end),
  };
}

function checkCount(room: string, head: RoomHead, count: number): void {
  if (count !== head.count) throw damaged(room, `it should have ${head.count} occupants, and has ${count}`);
}
