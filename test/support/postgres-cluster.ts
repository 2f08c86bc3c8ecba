import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { chown, mkdtemp, readFile, rm } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import pg from 'pg';
import { findProgram } from './programs.js';

const execute = promisify(execFile);
const DEBIAN = '/usr/lib/postgresql';
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : [];
const initdb = findProgram(
  'initdb',
  versions.map((version) => join(DEBIAN, version, 'bin')),
);

/** The folder of PostgreSQL's server programs, if they are installed. */
export const postgresPrograms = initdb && dirname(realpathSync(initdb));

/** Runs SQL on a connection of its own, and gives the rows of a single statement. */
export async function sql(url: string, text: string, values?: unknown[]) {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 30_000 });
  client.on('error', () => {});
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Who runs a server: PostgreSQL and PgBouncer refuse to be root. */
export async function unprivileged(): Promise<{ uid?: number; gid?: number }> {
  if (process.getuid?.() !== 0) return {};
  const id = async (flag: string) => Number((await execute('id', [flag, 'nobody'])).stdout);
  return { uid: await id('-u'), gid: await id('-g') };
}

export interface ClusterOptions {
  /** On unless false. */
  fsync?: boolean;
  /** Further server settings, such as `{ max_connections: 200 }`. */
  settings?: Record<string, string | number>;
  /** Makes this a streaming standby of that cluster. */
  standbyOf?: { port: number };
}

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

/** A throwaway PostgreSQL on loopback. `stop` also deletes it. */
export async function startCluster({ fsync = true, settings = {}, standbyOf }: ClusterOptions = {}) {
  if (!postgresPrograms) throw new Error('PostgreSQL is not installed');
  const program = (name: string) => join(postgresPrograms, name);
  const directory = await mkdtemp(join(tmpdir(), 'roomstream-postgres-'));
  const owner = await unprivileged();
  if (owner.uid !== undefined) await chown(directory, owner.uid, owner.gid as number);
  const as = { ...owner, cwd: directory };
  const data = join(directory, 'data');
  const common = ['-D', data, '-U', 'postgres', '--no-sync'];
  if (standbyOf) {
    const primary = ['-h', '127.0.0.1', '-p', String(standbyOf.port)];
    await execute(program('pg_basebackup'), [...common, ...primary, '-R', '-c', 'fast'], as);
  } else {
    await execute(program('initdb'), [...common, '-A', 'trust', '-E', 'UTF8', '--locale=C'], as);
  }

  const port = await freePort();
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const flags = Object.entries({
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: '',
    fsync: fsync ? 'on' : 'off',
    ...settings,
  }).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  let halt: (mode?: 'fast' | 'immediate') => Promise<void> = async () => {};
  let log = '';

  async function start() {
    const server = spawn(program('postgres'), ['-D', data, ...flags], {
      ...as,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    server.stderr.on('data', (text) => {
      log = (log + text).slice(-20_000);
    });
    const abandon = () => server.kill('SIGQUIT');
    process.once('exit', abandon);
    let running = true;
    const ended = once(server, 'exit').then(() => {
      running = false;
      process.off('exit', abandon);
    });
    halt = (mode = 'fast') => {
      server.kill(mode === 'fast' ? 'SIGINT' : 'SIGQUIT');
      return ended;
    };
    while (!/^(ready|standby) *$/m.test(await readFile(join(data, 'postmaster.pid'), 'utf8').catch(String))) {
      if (!running) throw new Error(`PostgreSQL did not start:\n${log}`);
      await sleep(20);
    }
    // A standby reports its state a moment before it takes connections.
    while (running && !(await sql(url, 'select').catch(() => false))) await sleep(20);
  }

  await start();
  return {
    url,
    port,
    /** The end of the server's log. */
    log: () => log,
    /** Stops the server and keeps its data. `immediate` is a crash: the next start replays the WAL. */
    halt: (mode?: 'fast' | 'immediate') => halt(mode),
    start,
    async restart(mode?: 'fast' | 'immediate') {
      await halt(mode);
      await start();
    },
    async promote() {
      await sql(url, 'select pg_promote()');
    },
    async stop() {
      await halt('immediate');
      await rm(directory, { recursive: true, force: true });
    },
  };
}
