import { expect, onTestFinished, test } from 'vitest';
import { runCommand, spawnServer } from '../support/command.js';
import { freshDatabaseUrl, postgresAvailable, sql } from '../support/postgres.js';

test("Kubernetes' ROOMSTREAM_PORT is ignored, and any other bad value is refused", async () => {
  // The bad host ends it once the settings have been read, so that it does not take the default port.
  const start = (ROOMSTREAM_PORT: string) =>
    runCommand(['serve', '--host', '/'], { env: { ROOMSTREAM_PORT } });
  expect((await start('tcp://127.0.0.1:80')).stderr).toContain('--host takes');
  expect((await start('eighty')).stderr).toContain('ROOMSTREAM_PORT');
});

test.skipIf(!postgresAvailable)("the log names the store's schema", async () => {
  const url = await freshDatabaseUrl();
  const [{ name }] = await sql(url, 'select current_schema() as name');
  const server = await spawnServer(['--store', url]);
  onTestFinished(async () => void (await server.stop('SIGKILL')));
  expect((await server.stop()).stdout).toContain(`store is in schema \\"${name}\\"`);
});
