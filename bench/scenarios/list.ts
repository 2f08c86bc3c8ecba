import { Crowd } from '../crowd.js';
import { type List, timeList } from '../load/list.js';
import { best, Figure, interleave, typical } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { Etcd } from '../servers/etcd.js';
import { Peer, REDIS_READS, startRedis } from '../servers/peer.js';
import { filledDirectory, READS, Roomstream } from '../servers/roomstream.js';

const timed = (list: List, crowd: Crowd) => async () => (await timeList(list, crowd)).last;

/** A whole room: just loaded, unchanged, and after 1% has changed. Peers cache nothing, so have one time. */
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
      const ours = (size === largest ? READS : READS.slice(0, 1)).map((read) => {
        const figure = () => new Figure(read, 'ms');
        const [first, unchanged, changed] = [figure(), figure(), figure()];
        turns.push(async () => {
          const server = await Roomstream.loaded(lab, size, directory);
          const time = timed(server.list(read), crowd);
          first.add(await time());
          unchanged.add(await typical(time));
          await server.edit(crowd, Math.ceil(size / 100));
          changed.add(await time());
          await server.stop();
        });
        return { work: `${read} of ${sizeName(size)}`, first, unchanged, changed };
      });
      await interleave(rounds, turns);

      const rival = best(stores);
      const at = (target: number) => (size === largest ? target : undefined);
      for (const { work, first, unchanged, changed } of ours) {
        yield { work: `${work}, unchanged`, ours: unchanged, peer: rival, target: at(20) };
        yield { work: `${work}, unchanged`, ours: unchanged, peer: ceiling, target: at(1 / 2) };
        yield { work: `${work}, unchanged`, ours: unchanged, peer: baseline, target: at(10) };
        yield { work: `${work}, 1% changed`, ours: changed, peer: rival, target: at(5) };
        yield { work: `${work}, first after loading`, ours: first, peer: rival, target: at(2) };
      }
      for (const { work, unchanged } of ours.slice(0, 1)) {
        for (const other of stores.filter((store) => store !== rival)) {
          yield { work: `${work}, unchanged`, ours: unchanged, peer: other };
        }
      }
    }
  },
};
