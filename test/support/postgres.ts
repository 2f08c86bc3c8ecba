import { randomUUID } from 'node:crypto';
import { postgresPrograms, sql } from './postgres-cluster.js';
import { lacking } from './programs.js';

export { type Cluster, sql, startCluster } from './postgres-cluster.js';

/** `npm test` needs only Node, so it leaves PostgreSQL to `npm run test:all`. */
export const postgresAvailable =
  process.env.MODE === 'all' &&
  !lacking(
    'PostgreSQL',
    process.env.ROOMSTREAM_TEST_POSTGRES || postgresPrograms,
    'every test of the PostgreSQL store and of several nodes',
  );

/** The URL of an empty schema in the run's shared database, which postgres-setup.ts provides. */
export async function freshDatabaseUrl(): Promise<string> {
  const { ROOMSTREAM_TEST_POSTGRES: shared, ROOMSTREAM_TEST_SCHEMAS: prefix } = process.env;
  if (!shared || !prefix) throw new Error('test/support/postgres-setup.ts has not run');
  const schema = prefix + randomUUID().replaceAll('-', '');
  await sql(shared, `create schema ${schema}`);
  const url = new URL(shared);
  url.searchParams.set('options', `-csearch_path=${schema}`);
  return url.href;
}
