import { type Answer, checkList } from '../check.js';
import { Crowd } from '../crowd.js';
import { requestText } from '../load/connection.js';
import { type Contender, race } from '../load/rate.js';
import type { Scenario } from '../scenario.js';
import { startRedis } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';
import type { Server } from '../servers/server.js';

function listing(server: Server, read: string, size: number): Contender {
  const { path, format } = server.list(read, `room${size}`);
  const request = requestText('GET', path);
  const crowd = new Crowd(size);
  let right: Buffer | undefined;
  const check = (answer: Answer) => {
    if (answer.status === 200 && right?.equals(answer.body)) return;
    checkList(answer, format, crowd);
    right = Buffer.from(answer.body);
  };
  return { server, caller: () => ({ next: () => request, check }) };
}

export const smallList: Scenario = {
  rounds: 15,
  async *run(lab, settings) {
    const [server, { peer: redis }] = [await Roomstream.start(lab), await startRedis(lab)];
    for (const size of [50, 1000]) for (const each of [server, redis]) await each.fill(size, `room${size}`);
    // HSCAN would fetch the same values in one call, and their keys as well.
    const [snapshot, stream, peer] = await race(
      [listing(server, 'snapshot', 50), listing(server, 'stream', 50), listing(redis, 'HVALS', 50)],
      settings,
    );
    yield {
      work: 'Snapshots of a room of 50',
      ours: snapshot.rate,
      peer: peer.rate,
      target: 2,
      headline: true,
    };
    yield { work: 'Streams of a room of 50', ours: stream.rate, peer: peer.rate, target: 2 };
    const [ours, theirs] = await race(
      [listing(server, 'snapshot', 1000), listing(redis, 'HVALS', 1000)],
      settings,
    );
    yield { work: 'A room of 1,000 as JSON', ours: ours.rate, peer: theirs.rate, target: 2 };
  },
};
