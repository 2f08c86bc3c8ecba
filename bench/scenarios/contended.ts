import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Crowd } from '../crowd.js';
import { timeList } from '../load/list.js';
import type { Order } from '../load/listers.js';
import { steadyWrites } from '../load/steady-writes.js';
import { Figure, interleave, p99 } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { Peer } from '../servers/peer.js';
import { READS, Roomstream } from '../servers/roomstream.js';
import { HALL, type Server } from '../servers/server.js';

/** The latency of writes to a room that four clients list without pause. */
export const contended: Scenario = {
  rounds: 3,
  async *run(lab, { largest: size, rounds, seconds }) {
    const [server, map] = await Promise.all([
      Roomstream.loaded(lab, size),
      Peer.start(lab, 'map').then((peer) => peer.fill(size)),
    ]);
    const crowd = new Crowd(size);
    // The first list of a room is the `list` scenario's subject; this one is about those that follow.
    for (const list of [...READS.map((read) => server.list(read)), map.list('array')])
      await timeList(list, crowd);

    const listers = fork(new URL('../load/listers.ts', import.meta.url), [String(size)]);
    lab.defer(() => listers.kill());
    const ended = once(listers, 'exit').then(() => Promise.reject(new Error('the listing clients failed')));
    const tell = (order: Order) => {
      listers.send(order);
      return Promise.race([once(listers, 'message'), ended]);
    };

    await Promise.race([once(listers, 'message'), ended]);

    const turn = (figure: Figure, target: Server, reads: string[]) => async () => {
      // Listing starts once the writers are connected, since a busy server is slow to accept them.
      let listed: Promise<unknown[]> | undefined;
      const { latencies } = await steadyWrites(
        { port: target.port, rooms: [HALL], size, perSecond: 250 },
        async () => {
          await tell(reads.map((read) => target.list(read)));
          await sleep(seconds * 3000);
          listed = tell('stop');
          listed.catch(() => {});
        },
      );
      console.error(`    ${target.name}: ${latencies.length} writes beside ${(await listed)?.[0]} lists`);
      await target.expectCount(size);
      figure.add(p99(latencies));
    };
    const [ours, peer] = [new Figure(server.name, 'ms'), new Figure(map.name, 'ms')];
    await interleave(rounds, [
      turn(ours, server, [...READS, ...READS]),
      turn(peer, map, Array(4).fill('array')),
    ]);
    yield { work: `write p99 while 4 clients list ${sizeName(size)}`, ours, peer, target: 20 };
  },
};
