import { BULK_ANSWER_MS, type Connection } from '../pool/connection.js';
import { FORMAT_1 } from './format-1.js';

/** The nth of these takes a database from format n - 1 to n. Format 0 is an empty schema. */
const MIGRATIONS = [FORMAT_1];

/** The arguments of `roomstream_check`, which fails unless the store is still the one that was opened. */
export type Identity = readonly [format: number, epoch: string];

/** Creates or upgrades the tables, inside the caller's transaction. Nodes that start together take turns. */
export async function prepareSchema(
  connection: Connection,
): Promise<{ identity: Identity; created: boolean }> {
  const [encoding, standby] = await connection.row<[string, boolean]>(
    `select current_setting('server_encoding'), pg_is_in_recovery()`,
  );
  if (encoding !== 'UTF8') throw new Error(`the database's encoding is ${encoding}, and must be UTF8`);
  if (standby) throw new Error('the database is a standby; use the primary');
  await connection.query(
    `select pg_advisory_xact_lock(hashtext('roomstream'), hashtext(current_schema()))`,
    [],
    BULK_ANSWER_MS,
  );
  const format = await formatOf(connection);
  if (format > MIGRATIONS.length) {
    throw new Error(`the store has format ${format}, and this release reads up to ${MIGRATIONS.length}`);
  }
  for (const migration of MIGRATIONS.slice(format)) await connection.query(migration, [], BULK_ANSWER_MS);
  if (format < MIGRATIONS.length) {
    await connection.query('update roomstream_store set format = $1', [MIGRATIONS.length]);
  }
  const identity = await connection.row<[number, string]>('select format, epoch from roomstream_store');
  return { identity, created: format === 0 };
}

async function formatOf(connection: Connection): Promise<number> {
  // Not `to_regclass`, whose cache may predate the wait for another node that made the tables.
  const tables = await connection.query(
    `select from pg_tables where tablename = 'roomstream_store' and schemaname = any (current_schemas(false))`,
  );
  return tables.length ? (await connection.row<[number]>('select format from roomstream_store'))[0] : 0;
}
