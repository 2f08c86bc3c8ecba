import type { Lab } from '../lab.js';
import { Renewer } from '../load/callers.js';
import { race } from '../load/rate.js';
import { type Scenario, type Settings, scaled, sizeName } from '../scenario.js';
import { startRedis } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';
import { HALL, roomNames } from '../servers/server.js';

async function againstRedis(lab: Lab, settings: Settings, rooms: string[], size: number) {
  const server = await (await Roomstream.start(lab)).fillAll(size, rooms);
  const { redis, peer } = await startRedis(lab, { durable: true });
  await peer.fillAll(size, rooms);
  const [ours, theirs] = await race([server.visited(size, rooms), peer.visited(size, rooms)], settings);
  for (const each of [server, peer, redis]) await each.stop();
  return { ours: ours.rate, peer: theirs.rate };
}

/** Entering and leaving, durably. */
export const writes: Scenario = {
  rounds: 15,
  async *run(lab, settings) {
    for (const [count, size] of [
      [1000, 50],
      [10_000, 10],
    ] as const) {
      const rates = await againstRedis(lab, settings, roomNames(scaled(count, settings)), size);
      yield { work: `Durable writes over ${sizeName(count)} rooms`, ...rates, headline: count === 1000 };
    }
    yield {
      work: 'Durable writes to one room',
      ...(await againstRedis(lab, settings, [HALL], 1000)),
      target: 1.2,
    };
  },
};

/** What a write costs as the rooms grow in number. */
export const manyRooms: Scenario = {
  rounds: 15,
  async *run(lab, settings) {
    const size = 3;
    const contender = async (count: number) => {
      const rooms = roomNames(scaled(count, settings));
      const server = await Roomstream.start(lab, undefined, `${sizeName(count)} rooms`);
      return (await server.fillAll(size, rooms)).visited(size, rooms);
    };
    const [many, few] = await race([await contender(100_000), await contender(1000)], settings);
    yield { work: 'CPU for a write over 100,000 rooms', ours: many.cpu, peer: few.cpu, target: 0.8 };
  },
};

/** Short renewals seldom reach our disk, so the peer's Redis keeps no log. */
export const renewals: Scenario = {
  rounds: 15,
  async *run(lab, settings) {
    const [size, ttl] = [1000, 60];
    const server = await (await Roomstream.start(lab)).fill(size, HALL, `?ttl=${ttl}`);
    const redis = await (await startRedis(lab)).peer.fill(size);
    const [ours, peer] = await race(
      [
        { server, caller: () => new Renewer(HALL, size, ttl) },
        { server: redis, caller: () => new Renewer(HALL, size, ttl, true) },
      ],
      settings,
    );
    yield { work: 'Renewing a lease', ours: ours.rate, peer: peer.rate, headline: true };
  },
};
