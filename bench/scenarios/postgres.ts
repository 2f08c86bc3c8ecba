import { race } from '../load/rate.js';
import { type Scenario, scaled } from '../scenario.js';
import { Peer, startPostgres } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';
import { roomNames } from '../servers/server.js';

const SIZE = 50;

/** One node against Fastify + PostgreSQL, in the same durable database. */
export const postgres: Scenario = {
  rounds: 9,
  async *run(lab, settings) {
    const url = await startPostgres(lab);
    const rooms = roomNames(scaled(1000, settings));
    const plain = await (await Peer.start(lab, 'postgres', url)).fillAll(SIZE, rooms);
    const node = await (await Roomstream.start(lab, url)).fillAll(SIZE, rooms);
    const [ours, peer] = await race([node.visited(SIZE, rooms), plain.visited(SIZE, rooms)], settings);
    yield { work: 'Writes over 1,000 rooms, on PostgreSQL', ours: ours.rate, peer: peer.rate };
  },
};
