// Loaded into a server with `--import`, to count its work from outside. It answers one line of JSON on
// stderr for each line of stdin, and ends the server when stdin closes.
import { Session } from 'node:inspector/promises';
import { createInterface } from 'node:readline';
import { isMainThread } from 'node:worker_threads';

const counts = { loads: 0, logChanges: 0, queries: 0, mostAtOnce: 0 };
let watched;
let underWay = 0;
let expiryHeld = false;
let commitsHeld = false;
const held = [];
let session;

const counted = (room) => watched === undefined || room === watched;

function wrap(owner, name, around) {
  const original = owner.prototype[name];
  if (!original) throw new Error(`${owner.name} has no ${name} to count`);
  owner.prototype[name] = function (...args) {
    return around(() => original.apply(this, args), ...args);
  };
}

async function tracked(call) {
  counts.mostAtOnce = Math.max(counts.mostAtOnce, ++underWay);
  try {
    return await call();
  } finally {
    underWay--;
  }
}

function watchStore(Store) {
  wrap(Store, 'fetch', (call, room, known) => {
    if (!known && counted(room)) counts.loads++;
    return tracked(call);
  });
  wrap(Store, 'transact', (call) => (commitsHeld ? new Promise((go) => held.push(go)) : tracked(call)));
  wrap(Store, 'changes', async function* (call, room) {
    for await (const chunk of call()) {
      if (counted(room)) counts.logChanges += chunk.length;
      yield chunk;
    }
  });
  wrap(Store, 'due', async (call) => ({ ...(await call()), ...(expiryHeld && { rooms: [] }) }));
}

const commands = {
  /** Starts the counts afresh, for all rooms or for one. */
  reset(room) {
    for (const name of Object.keys(counts)) counts[name] = 0;
    watched = room;
  },
  read() {
    const { user, system } = process.cpuUsage();
    return { ...counts, cpuMs: (user + system) / 1000 };
  },
  memory() {
    globalThis.gc();
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return { held: heapUsed + arrayBuffers, peakResident: process.resourceUsage().maxRSS * 1024 };
  },
  /** So that a slow machine loses nobody while a trial is still being set up. */
  holdExpiry(held) {
    expiryHeld = held;
  },
  /** No write gets its turn from now on, as in a room that another node has locked. */
  holdCommits() {
    commitsHeld = true;
  },
  /** Calls of the product's own functions since the last time of asking: work that no clock measures. */
  async calls() {
    if (!session) {
      session = new Session();
      session.connect();
      await session.post('Profiler.enable');
      await session.post('Profiler.startPreciseCoverage', { callCount: true });
    }
    const { result } = await session.post('Profiler.takePreciseCoverage');
    const product = new URL('../../dist/', import.meta.url).href;
    return result
      .filter(({ url }) => url.startsWith(product))
      .flatMap(({ functions }) => functions)
      .reduce((sum, { ranges }) => sum + ranges[0].count, 0);
  },
};

if (isMainThread) {
  if (process.argv.some((argument) => argument.startsWith('postgres://'))) {
    watchStore((await import('../../dist/store/postgres/postgres-store.js')).PostgresStore);
    wrap((await import('pg')).Client, 'query', (call) => {
      counts.queries++;
      return call();
    });
  } else watchStore((await import('../../dist/store/sqlite/sqlite-store.js')).SqliteStore);

  createInterface({ input: process.stdin })
    .on('line', async (line) => {
      const [name, ...args] = JSON.parse(line);
      process.stderr.write(`probe ${JSON.stringify((await commands[name](...args)) ?? null)}\n`);
    })
    .on('close', () => process.exit(1));
  process.stdin.unref();
}
