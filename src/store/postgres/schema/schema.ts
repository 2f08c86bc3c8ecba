import { retentionCovering } from '../../rules.js';
import { BULK_ANSWER_MS, type Connection } from '../pool/connection.js';
import { FUNCTIONS } from './functions.js';
import { MIGRATIONS } from './migrations.js';

export const FORMAT = MIGRATIONS.length;

/** An upgrade stalls running nodes while it waits for them, so it gives way often, for this many tries. */
const UPGRADE_TRIES = 100;
const UPGRADE_MS = UPGRADE_TRIES * 1500 + BULK_ANSWER_MS;

export interface Schema {
  readonly name: string;
  /** The first on the search path, where a new store would go. */
  readonly first: string;
  /** The format that it had, 0 if there was no store. */
  readonly found: number;
}

/** Creates or upgrades the tables, inside the caller's transaction. Nodes that start together take turns. */
export async function prepareSchema(connection: Connection): Promise<Schema> {
  const [encoding, standby, first] = await connection.row<[string, boolean, string | null]>(
    `select current_setting('server_encoding'), pg_is_in_recovery(), current_schema()`,
  );
  if (encoding !== 'UTF8') throw new Error(`the database's encoding is ${encoding}, and must be UTF8`);
  if (standby) throw new Error('the database is a standby; use the primary');
  if (first === null) throw new Error('no schema on the search path exists and may be used by this role');
  const takeTurn = (schema: string) =>
    connection.query(
      `select pg_advisory_xact_lock(hashtext('roomstream'), hashtext($1))`,
      [schema],
      UPGRADE_MS,
    );
  await takeTurn(first);
  const existing = await schemaWithStore(connection);
  const name = existing ?? first;
  // Nodes with other search paths may share the store, and what a migration creates must go beside it.
  await takeTurn(name);
  await connection.query(`select set_config('search_path', quote_ident($1), true)`, [name]);

  const [found] = existing ? await connection.row<[number]>('select format from roomstream_store') : [0];
  if (found > FORMAT)
    throw new Error(`the store has format ${found}, and this release reads up to ${FORMAT}`);
  if (found < FORMAT) await upgrade(connection, found);
  return { name, first, found };
}

/** From its commit on, `roomstream_check` refuses the nodes that are still running on the older format. */
async function upgrade(connection: Connection, found: number): Promise<void> {
  if (found > 0) await pauseNodes(connection);
  const functions = await connection.query<[string]>(
    `select p.oid::regprocedure::text from pg_proc p join pg_namespace n on n.oid = pronamespace
     where nspname = current_schema() and starts_with(proname, 'roomstream_')`,
  );
  const drops = functions.map(([signature]) => `drop function ${signature};`).join('');
  for (const text of [drops, ...MIGRATIONS.slice(found), FUNCTIONS]) {
    await connection.query(text, [], BULK_ANSWER_MS);
  }
  if (found > 0 && found < 4) await storeRetention(connection);
  // Formats 1 to 3 recorded no origin, so the epoch that they had goes on.
  await connection.query('update roomstream_store set format = $1, origin = roomstream_origin()', [FORMAT]);
}

/** Formats 1 to 3 left retention to each start's flags, so the bounds are worked out from what is held. */
async function storeRetention(connection: Connection): Promise<void> {
  const [seconds, changes, bytes] = await connection.row<[number, number, number]>(
    `select coalesce((select roomstream_now() - min(at) from roomstream_changes), 0) / 1000,
       coalesce(max(kept_changes), 0)::float8, coalesce(sum(kept_bytes), 0)::float8 from roomstream_rooms`,
    [],
    BULK_ANSWER_MS,
  );
  const bounds = retentionCovering({ seconds, changes, bytes });
  await connection.query(`select roomstream_put_facts('retention', $1, $2, false)`, [
    Object.keys(bounds),
    Object.values(bounds),
  ]);
}

/** The one that an unqualified name finds. */
async function schemaWithStore(connection: Connection): Promise<string | undefined> {
  // Not `to_regclass`, whose cache may predate the wait for another node that made the tables.
  const [row] = await connection.query<[string]>(
    `select schemaname from pg_tables
     where tablename = 'roomstream_store' and schemaname = any (current_schemas(false))
     order by array_position(current_schemas(false), schemaname) limit 1`,
  );
  return row?.[0];
}

/** Every transaction of a node first reads this table, so none sees functions of both formats. */
async function pauseNodes(connection: Connection): Promise<void> {
  await connection.query(
    `do $$ begin
       set local lock_timeout = '500ms';
       for attempt in 1 .. ${UPGRADE_TRIES} loop
         begin
           lock table roomstream_store;
           set local lock_timeout = 0;
           return;
         exception when lock_not_available then
           perform pg_sleep(1);
         end;
       end loop;
       raise 'a long transaction, such as an import or a backup, keeps the store from being upgraded';
     end $$`,
    [],
    UPGRADE_MS,
  );
}
