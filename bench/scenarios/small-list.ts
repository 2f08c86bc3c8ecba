import { type Answer, checkList } from '../check.js';
import { Crowd } from '../crowd.js';
import { requestText } from '../load/connection.js';
import { type Contender, race } from '../load/rate.js';
import type { Scenario } from '../scenario.js';
import { startRedis } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';
import type { Server } from '../servers/server.js';

const SIZE = 50;

function listing(server: Server, read: string): Contender {
  const { path, format } = server.list(read);
  const request = requestText('GET', path);
  const crowd = new Crowd(SIZE);
  let right: Buffer | undefined;
  const check = (answer: Answer) => {
    if (answer.status === 200 && right?.equals(answer.body)) return;
    checkList(answer, format, crowd);
    right = Buffer.from(answer.body);
  };
  return { server, caller: () => ({ next: () => request, check }) };
}

export const smallList: Scenario = {
  rounds: 3,
  async *run(lab, settings) {
    const server = await (await Roomstream.start(lab)).fill(SIZE);
    const redis = await (await startRedis(lab)).peer.fill(SIZE);
    // HSCAN would fetch the same 50 values in one call, and their keys as well.
    const [snapshot, stream, peer] = await race(
      [listing(server, 'snapshot'), listing(server, 'stream'), listing(redis, 'HVALS')],
      settings,
    );
    yield { work: `snapshots of a room of ${SIZE}`, ours: snapshot, peer, target: 2 };
    yield { work: `streams of a room of ${SIZE}`, ours: stream, peer, target: 2 };
  },
};
