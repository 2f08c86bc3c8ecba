import { checkList, checkStatus } from '../check.js';
import { Crowd } from '../crowd.js';
import { Connection, requestText } from '../load/connection.js';
import type { List } from '../load/list.js';
import { type Contender, race } from '../load/rate.js';
import type { Reply } from '../load/reply.js';
import { type Scenario, sizeName } from '../scenario.js';
import { READS, Roomstream } from '../servers/roomstream.js';
import { untilIdle } from '../usage.js';

const READERS = 100;

/** Asks for a list, and stops reading at its first bytes. */
async function stall({ port, path, format }: List) {
  const connection = await Connection.open(port);
  const whole = connection.send(requestText('GET', path));
  const begun = new Promise<Reply>((resolve) => {
    connection.onProgress = (reply) => {
      if (reply.status === 0) return;
      connection.onProgress = undefined;
      connection.pause();
      resolve(reply);
    };
  });
  checkStatus(await Promise.race([begun, whole]), 200);
  return { connection, whole, format };
}

export const stalled: Scenario = {
  rounds: 5,
  async *run(lab, settings) {
    const size = settings.largest;
    const crowd = new Crowd(size);
    const server = await Roomstream.loaded(lab, size);
    const { caller } = server.visited(size);
    const hindered: Contender = {
      server,
      caller,
      async around(turn) {
        const readers = [];
        for (let n = 0; n < READERS; n++) readers.push(await stall(server.list(READS[n % 2] as string)));
        // The readers are stalled only once the server has filled their sockets.
        await untilIdle(server.pid);
        await turn();
        // One of each kind reads on, to show that they were kept waiting and not dropped.
        for (const { connection, whole, format } of readers.slice(0, 2)) {
          connection.resume();
          checkList(await whole, format, crowd);
        }
        for (const { connection } of readers) connection.close();
      },
    };
    const free = { server: { name: 'ours with none', port: server.port, pid: server.pid }, caller };
    const [ours, peer] = await race([hindered, free], settings);
    yield {
      work: `enter and leave with ${READERS} stalled readers of ${sizeName(size)}`,
      ours,
      peer,
      target: 0.9,
    };
  },
};
