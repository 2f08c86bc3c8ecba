import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { freePort, postgresPrograms, startCluster } from '../../test/support/postgres-cluster.js';
import { installed, type Lab } from '../lab.js';
import { requestText } from '../load/connection.js';
import { LISTENING, Server } from './server.js';

const NAMES = {
  static: 'static buffer',
  redis: 'Fastify + Redis',
  postgres: 'Fastify + PostgreSQL',
  receiver: 'receiver',
  'socket-io': 'Socket.IO',
};

export const REDIS_READS = ['HVALS', 'HSCAN'] as const;

const builds = new Set<string>();

/** Peers run as plain JavaScript, as roomstream does. A TypeScript loader would add to their memory. */
function built(kind: string): string {
  const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
  const outfile = path(`../../node_modules/.cache/bench-peers/${kind}.mjs`);
  if (!builds.has(kind)) {
    const entryPoints = [path(`../peers/${kind}.ts`)];
    buildSync({ entryPoints, outfile, bundle: true, packages: 'external', platform: 'node', format: 'esm' });
    builds.add(kind);
  }
  return outfile;
}

/** One of the programs in `peers/`. */
export class Peer extends Server {
  static async start(lab: Lab, kind: keyof typeof NAMES, ...args: string[]): Promise<Peer> {
    return new Peer(NAMES[kind], await lab.start(process.execPath, [built(kind), ...args], LISTENING));
  }

  protected filling(size: number, room: string): [string] {
    return [requestText('POST', `/v1/rooms/${room}/fill`, `{"size":${size}}`)];
  }
}

/** Redis with Fastify before it. It never forks to save or to rewrite its log, which would slow it. */
export async function startRedis(lab: Lab, { durable = false } = {}) {
  const port = String(await freePort());
  const settings = {
    bind: '127.0.0.1',
    port,
    dir: lab.directory('redis'),
    save: '',
    appendonly: durable ? 'yes' : 'no',
    appendfsync: 'always',
    'auto-aof-rewrite-percentage': '0',
  };
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
  const redis = await lab.start(installed('redis-server', 'redis-server'), args, /Ready to accept/);
  return { redis, port, peer: await Peer.start(lab, 'redis', port) };
}

/** Gives the URL of a durable database. */
export async function startPostgres(lab: Lab): Promise<string> {
  if (!postgresPrograms) throw new Error("initdb is missing: install Debian's package postgresql");
  const cluster = startCluster({ settings: { shared_buffers: '1GB', max_wal_size: '8GB' } });
  lab.defer(async () => (await cluster).stop());
  return (await cluster).url;
}
