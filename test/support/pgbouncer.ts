import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { freePort, sql, unprivileged } from './postgres-cluster.js';
import { findProgram } from './programs.js';

export const pgbouncer = findProgram('pgbouncer');

/** A pooler in front of one database of a cluster, until the test ends. Gives its URL. */
export async function startPgbouncer(cluster: { port: number }, database: string, settings: object) {
  const directory = await mkdtemp(join(tmpdir(), 'roomstream-pgbouncer-'));
  await chmod(directory, 0o755);
  const port = await freePort();
  const all = {
    listen_addr: '127.0.0.1',
    listen_port: port,
    unix_socket_dir: '',
    auth_type: 'any',
    ...settings,
  };
  const lines = [
    '[databases]',
    `${database} = host=127.0.0.1 port=${cluster.port} user=postgres`,
    '[pgbouncer]',
    ...Object.entries(all).map((setting) => setting.join(' = ')),
  ];
  await writeFile(join(directory, 'pgbouncer.ini'), lines.join('\n'));
  const as = { ...(await unprivileged()), cwd: directory };
  const pooler = spawn(pgbouncer as string, ['pgbouncer.ini'], { ...as, stdio: 'ignore' });
  onTestFinished(async () => {
    pooler.kill('SIGKILL');
    await once(pooler, 'exit');
    await rm(directory, { recursive: true });
  });
  const url = `postgres://postgres@127.0.0.1:${port}/${database}`;
  await expect.poll(() => sql(url, 'select'), { timeout: 60_000, interval: 20 }).toHaveLength(1);
  return url;
}
