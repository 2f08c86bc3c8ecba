import { Crowd } from '../crowd.js';
import { type List, timeList } from '../load/list.js';
import { best, Figure, interleave, mean, typical } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { Etcd } from '../servers/etcd.js';
import { Peer, REDIS_READS, startRedis } from '../servers/peer.js';
import { FORMS, filledDirectory, Roomstream } from '../servers/roomstream.js';

const timed = (list: List, crowd: Crowd) => async () => (await timeList(list, crowd)).last;

const LISTS = 6;

/**
 * A whole room: straight after a restart, and then while it changes. 1% changes before every third list,
 * and the figure is the mean of all the lists. Peers cache nothing, so each has one time.
 */
export const list: Scenario = {
  rounds: 3,
  async *run(lab, { sizes, largest, rounds }) {
    const { peer: redis } = await startRedis(lab);
    const etcd = await Etcd.start(lab);
    const map = await Peer.start(lab, 'map');
    const buffer = await Peer.start(lab, 'static');

    for (const size of sizes) {
      const room = `room${size}`;
      const [directory] = await Promise.all([
        filledDirectory(lab, size),
        ...[redis, etcd, map, buffer].map((peer) => peer.fill(size, room)),
      ]);

      const untouched = new Crowd(size);
      const turns: (() => Promise<void>)[] = [];
      const peer = (name: string, time: () => Promise<number>) => {
        const figure = new Figure(name, 'ms');
        turns.push(async () => figure.add(await typical(time)));
        return figure;
      };
      const stores = [
        ...REDIS_READS.map((read) => peer(`Redis ${read}`, timed(redis.list(read, room), untouched))),
        peer('etcd range', () => etcd.timeList(untouched, room)),
      ];
      const baseline = peer(map.name, timed(map.list('array', room), untouched));
      const ceiling = peer(buffer.name, timed(buffer.list('array', room), untouched));

      const crowd = new Crowd(size);
      const ours = (size === largest ? FORMS : FORMS.slice(0, 1)).map((form) => {
        const figure = () => new Figure(form, 'ms');
        const [first, every, slowest] = [figure(), figure(), figure()];
        turns.push(async () => {
          const server = await Roomstream.start(lab, directory);
          const time = timed(server.lists[form], crowd);
          first.add(await time());
          const times = [];
          for (let list = 0; list < LISTS; list++) {
            if (list % 3 === 0) await server.edit(crowd, Math.ceil(size / 100));
            times.push(await time());
          }
          every.add(mean(times));
          slowest.add(Math.max(...times));
          await server.stop();
        });
        return { work: `${form} of ${sizeName(size)}`, first, every, slowest };
      });
      await interleave(rounds, turns);

      const rival = best(stores);
      const at = (target: number) => (size === largest ? target : undefined);
      for (const { work, first, every, slowest } of ours) {
        yield { work: `${work}, changing`, ours: every, peer: rival, target: at(20) };
        yield { work: `${work}, changing`, ours: every, peer: ceiling, target: at(1 / 2) };
        yield { work: `${work}, changing`, ours: every, peer: baseline, target: at(10) };
        yield { work: `${work}, the slowest of those`, ours: slowest, peer: rival };
        yield {
          work: `${work}, first after a restart, with the load`,
          ours: first,
          peer: rival,
          target: at(2),
        };
      }
      for (const { work, every } of ours.slice(0, 1)) {
        for (const other of stores.filter((store) => store !== rival)) {
          yield { work: `${work}, changing`, ours: every, peer: other };
        }
      }
    }
  },
};
