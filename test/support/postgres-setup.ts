import { randomBytes } from 'node:crypto';
import { postgresPrograms, sql, startCluster } from './postgres-cluster.js';

/** One database for the whole run, in which each test takes a schema. Workers inherit the variables. */
export default async function sharePostgres() {
  const prefix = `roomstream_test_${randomBytes(4).toString('hex')}_`;
  process.env.ROOMSTREAM_TEST_SCHEMAS = prefix;
  const given = process.env.ROOMSTREAM_TEST_POSTGRES;
  if (given) {
    return async () => {
      const ours = await sql(given, 'select nspname from pg_namespace where starts_with(nspname, $1)', [
        prefix,
      ]);
      for (const { nspname } of ours) await sql(given, `drop schema ${nspname} cascade`);
    };
  }
  if (!postgresPrograms) return undefined;
  const cluster = await startCluster({ fsync: false, settings: { max_connections: 400 } });
  process.env.ROOMSTREAM_TEST_POSTGRES = cluster.url;
  return cluster.stop;
}
