import { setTimeout as sleep } from 'node:timers/promises';
import { checkFeed } from '../check.js';
import { Connection, requestText } from '../load/connection.js';
import type { Reply } from '../load/reply.js';
import { steadyWrites } from '../load/steady-writes.js';
import { Figure, p99 } from '../samples.js';
import type { Scenario } from '../scenario.js';
import { Roomstream } from '../servers/roomstream.js';
import { HALL } from '../servers/server.js';

const CONSUMERS = 1000;
const PER_SECOND = 50;
const SIZE = 1000;

/** Follows the feed, noting only how much had come by when. The lines are read afterwards. */
async function follow(port: number, revision: number) {
  const connection = await Connection.open(port);
  const arrivals: { time: number; received: number }[] = [];
  const reply = await new Promise<Reply>((resolve, reject) => {
    connection.onProgress = (reply) => {
      arrivals.push({ time: performance.now(), received: reply.received });
      if (reply.received > 0) resolve(reply);
    };
    connection.send(requestText('GET', `/v1/rooms/${HALL}/changes?after=${revision}`)).catch(reject);
  });
  return { connection, reply, arrivals };
}

/** From when a write was due until a consumer has its change, over every write and every consumer. */
export const feed: Scenario = {
  rounds: 3,
  async *run(lab, { rounds, seconds }) {
    const server = await (await Roomstream.start(lab)).fill(SIZE);
    const ours = new Figure(server.name, 'ms');
    for (let round = 0; round < rounds; round++) {
      const { revision } = JSON.parse((await server.get(`/v1/rooms/${HALL}`)).body.toString());
      const consumers: Awaited<ReturnType<typeof follow>>[] = [];
      while (consumers.length < CONSUMERS) consumers.push(await follow(server.port, revision));
      const { writes } = await steadyWrites(
        { port: server.port, rooms: [HALL], size: SIZE, perSecond: PER_SECOND },
        () => sleep(seconds * 2000),
      );
      const total = () => consumers.reduce((sum, { reply }) => sum + reply.received, 0);
      for (let before = -1; before !== total(); await sleep(500)) before = total();

      writes.sort((a, b) => a.revision - b.revision);
      const delays = consumers.flatMap(({ connection, reply, arrivals }) => {
        connection.close();
        const ends = checkFeed(reply, writes);
        return writes.map(({ due }, n) => {
          const arrival = arrivals.find(({ received }) => received >= (ends[n] as number));
          return (arrival?.time as number) - due;
        });
      });
      ours.add(p99(delays));
    }
    yield { work: `delivery p99 to 1,000 consumers, ${PER_SECOND} changes a second, none missed`, ours };
  },
};
