// A process whose clients list a room without pause until it is told to stop. It stands apart from
// the writers so that receiving gigabytes does not delay their clock.
import { checkList, checkStatus, wrong } from '../check.js';
import { Crowd } from '../crowd.js';
import { Connection, requestText } from './connection.js';
import { type List, listBuffer } from './list.js';

/** A list for each of up to four clients, answered when they begin; or `stop`, answered with the lists read. */
export type Order = readonly List[] | 'stop';

/** More than the visitors in a list can weigh. */
const SLACK = 100_000;

const crowd = new Crowd(Number(process.argv[2]));
const buffers = Array.from({ length: 4 }, () => listBuffer(crowd.size));
let stopping = false;

async function listAgainAndAgain({ port, path, format }: List, buffer: Buffer | undefined) {
  const connection = await Connection.open(port, buffer);
  const lengths: number[] = [];
  for (;;) {
    const reply = await connection.send(requestText('GET', path));
    checkStatus(reply, 200);
    lengths.push(reply.received);
    if (!stopping) continue;
    connection.close();
    // Parsing every list would be a pause. The last is parsed, and the others must be about as long.
    return () => {
      checkList(reply, format, crowd, { visitors: true });
      if (lengths.some((length) => Math.abs(length - reply.received) > SLACK))
        wrong('a list of another length');
      return lengths.length;
    };
  }
}

process.on('message', async (order: Order) => {
  stopping = order === 'stop';
  if (order === 'stop') return;
  const listing = order.map((list, n) => listAgainAndAgain(list, buffers[n]));
  process.send?.('listing');
  const checks = await Promise.all(listing);
  process.send?.(checks.reduce((lists, check) => lists + check(), 0));
});
process.send?.('ready');
