import { setTimeout as sleep } from 'node:timers/promises';
import { entering, inParallel, linesOf, rows } from './traffic.js';
import { type Load, MiB } from './trial.js';

/** Writes and refusals take turns, so that a change in the machine's speed falls on both. */
const TURNS = 10;

export const roomLimit: Load<{ heapMiB: number; rooms: number; requests: number }> = {
  name: 'room-limit',
  must: 'Refusing a new room at --max-rooms is no dearer than a write',
  full: { heapMiB: 1024, rooms: 100_000, requests: 10_000 },
  small: { heapMiB: 96, rooms: 1000, requests: 200 },
  async run(trial, { rooms, requests }) {
    // No room that has an occupant can leave the memory store, so looking for one finds none.
    const server = await trial.serve('memory', `--max-rooms=${rooms}`);
    await inParallel(rooms, (n) => server.served('PUT', `/r${n}/occupants/dana`));
    let refused = 0;
    const write = (n: number) =>
      server.served('PUT', `/r${n}/occupants/dana`, { data: { at: performance.now() } });
    const ask = async (n: number) => {
      const { status, text } = await server.call('PUT', `/new${n}/occupants/dana`, {
        data: { at: performance.now() },
      });
      if (status === 503 && JSON.parse(text).limit === 'max-rooms') refused++;
    };

    const inTurn = requests / TURNS;
    const cpuMs = async (request) => {
      const before = (await server.probe('read')).cpuMs;
      await inParallel(inTurn, request, 1);
      return ((await server.probe('read')).cpuMs - before) / requests;
    };
    const calls = async (request) => {
      await server.probe('calls');
      await inParallel(inTurn, request, 1);
      return (await server.probe('calls')) / requests;
    };
    const [unit, cost] = trial.timed ? ['ms of CPU', cpuMs] : ['function calls', calls];
    // This only warms both paths up.
    for (const request of [write, ask]) await inParallel(requests, request, 1);
    let [ofWrite, ofRefusal] = [0, 0];
    for (let turn = 0; turn < TURNS; turn++) {
      ofWrite += await cost(write);
      ofRefusal += await cost(ask);
    }
    trial.exactly('refusals', refused, 2 * requests);
    trial.note(`${unit} for a write`, ofWrite);
    trial.note(`${unit} for a refusal`, ofRefusal);
    trial.between('a refusal over a write', ofRefusal / ofWrite, 0.01, 1);
  },
};

export const refusedRenewals: Load<{ heapMiB: number; people: number; ttl: number }> = {
  name: 'refused-renewals',
  must: 'Those whose renewals were refused at --max-occupants get their grace once there is space',
  full: { heapMiB: 256, people: 5000, ttl: 10 },
  small: { heapMiB: 96, people: 10, ttl: 1 },
  async run(trial, { people, ttl }) {
    const server = await trial.serve(trial.directory(), `--max-occupants=${people * 1.5}`);
    const renewal = entering(people, { ttl });
    await server.probe('holdExpiry', true);
    await server.served('POST', '/leased/batch', renewal);
    // A feed holds the other room in memory, so the leased one is unloaded and cannot come back.
    const feed = await server.feed('/other/changes');
    await server.served('POST', '/other/occupants', rows(people));

    let [refused, lastRefused] = [0, 0];
    for (let n = 0; n < 6; n++) {
      await sleep((ttl * 1000) / 3);
      lastRefused = Date.now();
      const { text } = await server.call('POST', '/leased/batch', renewal);
      if (JSON.parse(text).limit === 'max-occupants') refused++;
      await server.probe('holdExpiry', false);
    }
    trial.exactly('renewals refused', refused, 6);
    feed.destroy();

    const expiries = [];
    while (await server.metric('open_feeds')) await sleep(10);
    for await (const { reason, at } of linesOf(await server.feed('/leased/changes?after=1')))
      if (reason === 'expired' && expiries.push(Date.parse(at)) === people) break;
    trial.atLeast(
      'seconds from the last refusal to the first expiry',
      (expiries[0] - lastRefused) / 1000,
      ttl,
    );
    trial.timeAtMost(
      'and to the last, since nobody renewed',
      (expiries.at(-1) - lastRefused) / 1000,
      ttl + 2,
    );
  },
};

export const hotRoom: Load<{ heapMiB: number; steps: number; fit: number }> = {
  name: 'hot-room',
  must: 'Under each kind of pressure the least recently used room goes first, and one in constant use stays',
  full: { heapMiB: 256, steps: 2000, fit: 200 },
  small: { heapMiB: 96, steps: 60, fit: 12 },
  async run(trial, { steps, fit }) {
    const people = 100;
    const crowd = rows(people, { note: 'x'.repeat(1000) });
    for (const flag of [
      `--max-rooms=${fit}`,
      `--max-occupants=${fit * people}`,
      `--max-memory-bytes=${Math.ceil((fit * crowd.length) / MiB + 1) * MiB}`,
    ]) {
      const server = await trial.serve(trial.directory(), flag);
      await server.probe('reset', 'hot');
      await server.served('POST', '/hot/occupants', crowd);
      const atFirst = (await server.probe('read')).loads;
      for (let step = 0; step < steps; step++) {
        await server.served('POST', `/cold${step}/occupants`, crowd);
        await server.served('GET', '/hot/stream?limit=1');
      }
      trial.exactly(
        `reloads of the room in use, at ${flag}`,
        (await server.probe('read')).loads - atFirst,
        0,
      );
      await server.probe('reset');
      for (const step of [steps - 2, 0]) await server.served('GET', `/cold${step}`);
      trial.exactly('reloads of a recent room and the oldest', (await server.probe('read')).loads, 1);
    }
  },
};
