import { setTimeout as sleep } from 'node:timers/promises';
import type { Change } from '../../model/change.js';
import { occupantTree } from '../../model/occupant-tree.js';
import type { FactKind, Update } from '../../room/store.js';
import { decodeEntries } from '../change-block.js';
import type { SqliteStore } from '../sqlite/sqlite-store.js';
import { BULK_ANSWER_MS, type Connection, type Statement } from './pool/connection.js';
import { Database } from './pool/database.js';
import { causeOf } from './pool/failure.js';
import { prepareSchema } from './schema/schema.js';
import { StatementWriter } from './writing/writer.js';

/** A running node asks for due leases several times in this long. */
const LISTEN_MS = 1000;
const KEEP_ALL = { seconds: 1e12, changes: Number.MAX_SAFE_INTEGER, bytes: Number.MAX_SAFE_INTEGER };

const FACT_KINDS: Record<FactKind, true> = { retention: true, withdrawn: true, webhook: true, sender: true };
const ROWS_AT_ONCE = 10_000;

export interface Copied {
  rooms: number;
  occupants: number;
  changes: number;
}

/**
 * Copies a data directory that nobody is writing into an unused database, in one transaction. The epoch comes
 * along, so the ETags and feed positions that clients hold stay good.
 */
export async function copyStore(source: SqliteStore, url: string): Promise<Copied> {
  const database = new Database(url, 1);
  let outcome = 'nothing was copied';
  try {
    return await database.use(async (connection) => {
      await connection.begin();
      const { found } = await prepareSchema(connection);
      if (found > 0) await expectUnused(connection);
      await forgetSpentRooms(source);
      await copyStoreWide(source, connection);
      const copied = { rooms: 0, occupants: 0, changes: 0 };
      for await (const room of roomsOf(source)) {
        for await (const [text, values] of statementsOf(source, room, copied)) {
          await connection.query(text, values, BULK_ANSWER_MS);
        }
      }
      // The directory may be served again. This comes first, so that no crash leaves two stores in one epoch.
      await source.startNewEpoch();
      outcome = 'either all or nothing was copied, and another run will tell which';
      await connection.commit([], BULK_ANSWER_MS);
      return copied;
    });
  } catch (error) {
    throw new Error(`${causeOf(error).message}; ${outcome}`);
  } finally {
    await database.close();
  }
}

async function expectUnused(connection: Connection): Promise<void> {
  const expectEmpty = async () => {
    const [used] = await connection.row<[boolean]>(
      `select floor_version > 0 or exists (select from roomstream_floors)
         or exists (select from roomstream_rooms where stored) from roomstream_store`,
    );
    if (used) throw new Error('the target is in use: it holds rooms, or has held them');
  };
  // Looking before locking spares the nodes of a live store a pause.
  await expectEmpty();
  await connection.query('lock table roomstream_store');
  await sleep(LISTEN_MS);
  const waiters = await connection.query(
    `select from pg_locks where not granted and relation = 'roomstream_store'::regclass
       and database = (select oid from pg_database where datname = current_database())`,
  );
  if (waiters.length) throw new Error('the target is in use: a node is running on it');
  await expectEmpty();
  await connection.query('delete from roomstream_rooms; delete from roomstream_facts');
}

/** All that belongs to no room in use. */
async function copyStoreWide(source: SqliteStore, connection: Connection): Promise<void> {
  const insert = async (table: string, rows: readonly object[]) => {
    const text = `insert into ${table} select * from json_populate_recordset(null::${table}, $1)`;
    for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
      await connection.query(text, [JSON.stringify(rows.slice(start, start + ROWS_AT_ONCE))], BULK_ANSWER_MS);
    }
  };
  const { base, slots, forgotten } = await source.floors();
  await connection.query(
    `update roomstream_store set epoch = $1, secret = $2, floor_revision = $3, floor_version = $4, floor_at = $5,
       origin = roomstream_origin()`,
    [source.epoch, source.secret, base.revision, base.version, base.at],
  );
  await insert(
    'roomstream_floors',
    Array.from(slots, ([slot, floor]) => ({ ...floor, slot })),
  );
  await insert(
    'roomstream_forgotten',
    Array.from(forgotten, ([room, loss]) => ({ ...loss, room })),
  );
  for (const kind of Object.keys(FACT_KINDS) as FactKind[]) {
    const { facts } = await source.facts.read(kind);
    const values = [kind, [...facts.keys()], [...facts.values()]];
    await connection.query('select roomstream_put_facts($1, $2, $3, false)', values, BULK_ANSWER_MS);
  }
}

/** Rooms that wait to be forgotten are not listed, yet may stand above the floor. Forgetting raises it. */
async function forgetSpentRooms(source: SqliteStore): Promise<void> {
  const forget = async (room: string) => {
    const { head } = await load(source, room);
    const batch = await source.transact(new Map([[room, head]]), { alone: true });
    const next = { ...head, version: head.version + 1 };
    const refused = await batch.commit([
      { room, head: next, changes: [], occupants: occupantTree(), leaseSets: [], purge: true },
    ]);
    if (refused.has(room)) throw refused.get(room);
  };
  for (let rooms = await source.trim(KEEP_ALL); rooms.length; rooms = await source.trim(KEEP_ALL)) {
    await Promise.all(rooms.map(forget));
  }
}

async function* roomsOf(source: SqliteStore): AsyncGenerator<string> {
  for (let after = ''; ; ) {
    const page = await source.list({ prefix: '', after, limit: 1000 });
    if (!page.length) return;
    for ({ room: after } of page) yield after;
  }
}

async function* statementsOf(source: SqliteStore, room: string, copied: Copied): AsyncGenerator<Statement> {
  const writer = new StatementWriter();
  const kept = await source.kept(room);
  const { head, parts } = await load(source, room);
  for await (const { lines = '', leaseSets = [] } of parts) {
    yield* writer.occupants(
      room,
      decodeEntries(lines).map((after) => ({ before: undefined, after })),
    );
    yield* writer.leaseSets(room, leaseSets, head.version);
  }
  let previous: readonly Change[] = [];
  for await (const chunk of source.changes(room, kept.revision, head.revision)) {
    if (!chunk.length) continue;
    yield* writer.log(room, previous, chunk[0]);
    previous = chunk;
    copied.changes += chunk.length;
  }
  yield* writer.log(room, previous);
  yield [
    `insert into roomstream_rooms (room, stored, revision, version, at, kept_version, kept_revision, kept_at, lost, erased)
     values ($1, false, $2, $3::bigint - 1, $4, $3, $2, $4, $5, $6)`,
    [room, kept.revision, head.version, kept.at, kept.lost ?? null, head.erased ?? null],
  ];
  if (kept.events) {
    const { at, lost = null } = kept.events;
    yield ['insert into roomstream_timed_rooms (room, kept_at, lost) values ($1, $2, $3)', [room, at, lost]];
    const all = { after: -1, upTo: Number.MAX_SAFE_INTEGER, version: head.version };
    for await (const events of source.events(room, all)) yield* writer.events(room, events, 0);
  }
  writer.advance(room, head);
  yield* writer.end();
  copied.rooms++;
  copied.occupants += head.count;
}

/** Without a known head, a store always gives the whole room. */
async function load(source: SqliteStore, room: string): Promise<Update> {
  return (await source.fetch(room, undefined)) as Update;
}
