import { setTimeout as sleep } from 'node:timers/promises';
import { checkFeed } from '../check.js';
import { follow } from '../load/follow.js';
import { steadyWrites } from '../load/steady-writes.js';
import { Figure, p99 } from '../samples.js';
import type { Scenario } from '../scenario.js';
import { Roomstream } from '../servers/roomstream.js';
import { HALL } from '../servers/server.js';

const CONSUMERS = 1000;
const PER_SECOND = 50;
const SIZE = 1000;

/** From when a write was due until a consumer has its change, over every write and every consumer. */
export const feed: Scenario = {
  rounds: 3,
  async *run(lab, { rounds, seconds }) {
    const server = await (await Roomstream.start(lab)).fill(SIZE);
    const ours = new Figure(server.name, 'ms');
    for (let round = 0; round < rounds; round++) {
      const { revision } = JSON.parse((await server.get(`/v1/rooms/${HALL}`)).body.toString());
      const consumers = await follow(server.port, `/v1/rooms/${HALL}/changes?after=${revision}`, CONSUMERS);
      const { writes } = await steadyWrites(
        { port: server.port, rooms: [HALL], size: SIZE, perSecond: PER_SECOND },
        () => sleep(seconds * 2000),
      );
      const total = () => consumers.reduce((sum, { reply }) => sum + reply.received, 0);
      for (let before = -1; before !== total(); await sleep(500)) before = total();

      writes.sort((a, b) => a.revision - b.revision);
      const delays = consumers.flatMap(({ connection, reply, arrivalOf }) => {
        connection.close();
        const ends = checkFeed(reply, writes);
        return writes.map(({ due }, n) => arrivalOf(ends[n] as number) - due);
      });
      ours.add(p99(delays));
    }
    yield { work: `delivery p99 to 1,000 consumers, ${PER_SECOND} changes a second, none missed`, ours };
  },
};
