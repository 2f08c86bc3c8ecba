import { BULK_ANSWER_MS, type Connection } from '../pool/connection.js';
import { FORMAT_1 } from './format-1.js';
import { FORMAT_2 } from './format-2.js';
import { FORMAT_3 } from './format-3.js';

/** The nth of these takes a database from format n - 1 to n. Format 0 is an empty schema. */
const MIGRATIONS = [FORMAT_1, FORMAT_2, FORMAT_3];

/** An upgrade stalls running nodes while it waits for them, so it gives way often, for this many tries. */
const UPGRADE_TRIES = 100;
const UPGRADE_MS = UPGRADE_TRIES * 1500 + BULK_ANSWER_MS;

/** The arguments of `roomstream_check`, which fails unless the store is still the one that was opened. */
export type Identity = readonly [format: number, epoch: string];

export interface Schema {
  readonly identity: Identity;
  readonly name: string;
  /** The first on the search path, where a new store would go. */
  readonly first: string;
  /** The format that it had, 0 if there was no store. */
  readonly found: number;
}

/** One record of a list as the functions take it: see format-2.ts. A field that is null or undefined is empty. */
export function recordOf(...fields: (string | number | boolean | null | undefined)[]): string {
  return `${fields.join('\v')}\f`;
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
  if (found > MIGRATIONS.length) {
    throw new Error(`the store has format ${found}, and this release reads up to ${MIGRATIONS.length}`);
  }
  if (found < MIGRATIONS.length) {
    if (existing) await pauseNodes(connection);
    for (const migration of MIGRATIONS.slice(found)) await connection.query(migration, [], BULK_ANSWER_MS);
    await connection.query('update roomstream_store set format = $1', [MIGRATIONS.length]);
  }
  const identity = await connection.row<[number, string]>('select format, epoch from roomstream_store');
  return { identity, name, first, found };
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
