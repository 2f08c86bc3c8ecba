import { Renewer } from '../load/callers.js';
import { race } from '../load/rate.js';
import { type Scenario, sizeName } from '../scenario.js';
import { Peer, startRedis } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';
import { HALL } from '../servers/server.js';

const IN_MEMORY = 'ours, memory store';

/** Entering and leaving one room, in memory and durably. The four share a race to compare the stores too. */
export const writes: Scenario = {
  rounds: 7,
  async *run(lab, settings) {
    for (const size of settings.sizes) {
      const { redis, peer } = await startRedis(lab, { durable: true });
      const servers = await Promise.all([
        Roomstream.start(lab, 'memory', IN_MEMORY).then((server) => server.fill(size)),
        Peer.start(lab, 'map').then((server) => server.fill(size)),
        Roomstream.loaded(lab, size),
        peer.fill(size),
      ]);
      const [memory, map, durable, logged] = await race(
        [servers[0].visited(size), servers[1].visited(size), servers[2].visited(size), peer.visited(size)],
        settings,
      );
      const work = `enter and leave a room of ${sizeName(size)}`;
      yield { work: `${work}, memory store`, ours: memory, peer: map, target: 0.85 };
      yield { work: `${work}, durable`, ours: durable, peer: logged, target: 1 };
      yield { work: `${work}, durable`, ours: durable, peer: memory, target: 0.5 };
      for (const server of [...servers, redis]) await server.stop();
    }
  },
};

export const manyRooms: Scenario = {
  rounds: 7,
  async *run(lab, settings) {
    const size = 50;
    const rooms = Array.from({ length: 1000 }, (_, n) => `room${n}`);
    const server = await Roomstream.start(lab);
    const { peer: redis } = await startRedis(lab, { durable: true });
    for (const room of rooms) await Promise.all([server.fill(size, room), redis.fill(size, room)]);
    const [ours, peer] = await race([server.visited(size, rooms), redis.visited(size, rooms)], settings);
    yield { work: `enter and leave 1,000 rooms of ${size}, durable`, ours, peer, target: 1 };
  },
};

/** Short renewals never reach our disk, so the peer's Redis keeps no log. */
export const renewals: Scenario = {
  rounds: 7,
  async *run(lab, settings) {
    const [size, ttl] = [1000, 60];
    const server = await (await Roomstream.start(lab)).fill(size, HALL, `?ttl=${ttl}`);
    const redis = await (await startRedis(lab)).peer.fill(size);
    const memory = await (await Roomstream.start(lab, 'memory', IN_MEMORY)).fill(size);
    const [ours, peer, visiting] = await race(
      [
        { server, caller: () => new Renewer(HALL, size, ttl) },
        { server: redis, caller: () => new Renewer(HALL, size, ttl, true) },
        memory.visited(size),
      ],
      settings,
    );
    yield { work: 'renew a lease', ours, peer, target: 1 };
    yield { work: 'renew a lease, against enter and leave', ours, peer: visiting, target: 1 };
  },
};
