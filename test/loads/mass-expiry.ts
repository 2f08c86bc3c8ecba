import { setTimeout as sleep } from 'node:timers/promises';
import type { Server } from './server.js';
import { entering, inParallel, seconds } from './traffic.js';
import type { Load, Trial } from './trial.js';

const PEOPLE = 3;
/** How long past their grace a load waits for the absent before it counts those who remain. */
const GIVE_UP_MS = 90_000;

interface Size {
  heapMiB: number;
  rooms: number;
  ttl: number;
  downSeconds: number;
}

export const restart: Load<Size> = {
  name: 'restart',
  must: 'Leased rooms whose server stops for a whole ttl: it starts in the same heap, serves, and expires the absent',
  full: { heapMiB: 256, rooms: 40_000, ttl: 30, downSeconds: 30 },
  small: { heapMiB: 96, rooms: 1500, ttl: 1, downSeconds: 1 },
  async run(trial, size) {
    const store = trial.directory();
    const first = await trial.serve(store);
    await lease(first, size);
    await first.stop();
    await sleep(size.downSeconds * 1000);
    const earliest = Date.now();
    const server = await trial.serve(store);
    await awaitExpiry(trial, server, size, { earliest, latest: server.startedAt, allowedSeconds: 10 });
  },
};

export const outage: Load<Size> = {
  name: 'outage',
  must: 'Leased rooms whose database is down for longer than their ttl: one grace, and then the absent go',
  postgres: true,
  full: { heapMiB: 256, rooms: 20_000, ttl: 30, downSeconds: 31 },
  small: { heapMiB: 96, rooms: 600, ttl: 1, downSeconds: 2 },
  async run(trial, size) {
    const database = await trial.database();
    const server = await trial.serve(database.url);
    await lease(server, size);
    await database.halt();
    await server.probe('holdExpiry', false);
    await sleep(size.downSeconds * 1000);
    await server.probe('reset');
    const earliest = Date.now();
    await database.start();
    await awaitExpiry(trial, server, size, { earliest, latest: Date.now(), allowedSeconds: 30 });
  },
};

async function lease(server: Server, { rooms, ttl }: Size) {
  await server.probe('holdExpiry', true);
  await inParallel(rooms, (n) => server.served('POST', `/r${n}/batch`, entering(PEOPLE, { ttl })));
}

/** Grace began between `earliest` and `latest`. Nobody renews, but other rooms are in use all the while. */
async function awaitExpiry(
  trial: Trial,
  server: Server,
  { rooms, ttl }: Size,
  { earliest, latest, allowedSeconds },
) {
  const graceEnd = latest + ttl * 1000;
  let [expired, early, slowest, cpuMsInGrace] = [0, 0, 0, 0];
  for (let n = 0; expired < rooms * PEOPLE && Date.now() < graceEnd + GIVE_UP_MS; n++) {
    slowest = Math.max(slowest, await seconds(() => server.served('PUT', `/visited${n}/occupants/dana`)));
    expired = await server.metric('expired_occupants_total');
    if (Date.now() < earliest + ttl * 1000) early = expired;
    if (expired === 0) cpuMsInGrace = (await server.probe('read')).cpuMs;
    await sleep(100);
  }
  trial.timeAtMost(
    'seconds from the end of grace until all are gone',
    (Date.now() - graceEnd) / 1000,
    allowedSeconds,
  );
  trial.timeAtMost('seconds of the slowest write meanwhile', slowest, 2);
  const { cpuMs, mostAtOnce } = await server.probe('read');
  trial.note("seconds of the server's CPU from the first expiry to the last", (cpuMs - cpuMsInGrace) / 1000);
  trial.exactly('expired before the end of grace', early, 0);
  trial.between('most calls of the store at once', mostAtOnce, 1, 300);

  let [listed, present] = [0, 0];
  for (let after = 'r'; after; ) {
    const page = (await server.json('GET', `?prefix=r&after=${after}`)).rooms;
    listed += page.length;
    for (const { count } of page) present += count;
    after = page.at(-1)?.room;
  }
  trial.exactly('rooms in the store', listed, rooms);
  trial.exactly('people still in them', present, 0);
}
