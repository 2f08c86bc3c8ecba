import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { freePort } from '../../test/support/postgres-cluster.js';
import { checkCount } from '../check.js';
import { installed, type Lab } from '../lab.js';
import { ask, requestText } from '../load/connection.js';
import { HALL, LISTENING, Server } from './server.js';

const NAMES = {
  map: 'Fastify + Map',
  static: 'static buffer',
  redis: 'Fastify + Redis',
  postgres: 'Fastify + PostgreSQL',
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

  async fill(size: number, room = HALL): Promise<this> {
    checkCount(await ask(this.port, requestText('POST', `/v1/rooms/${room}/fill`, `{"size":${size}}`)), size);
    return this;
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
