import { postgresPrograms, sql, startCluster } from '../../test/support/postgres-cluster.js';
import { Crowd } from '../crowd.js';
import { timeList } from '../load/list.js';
import { race } from '../load/rate.js';
import { best, Figure, interleave, typical } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { Peer } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';

const BUSY = 1000;
const SMALL = 50;
const ROOMS = Array.from({ length: 1000 }, (_, n) => `room${n}`);

/** One node against Fastify + PostgreSQL, in the same durable database. */
export const postgres: Scenario = {
  rounds: 3,
  async *run(lab, settings) {
    if (!postgresPrograms) throw new Error("initdb is missing: install Debian's package postgresql");
    const { largest: size, rounds } = settings;
    const cluster = startCluster({ settings: { shared_buffers: '1GB', max_wal_size: '8GB' } });
    lab.defer(async () => (await cluster).stop());
    const { url } = await cluster;
    const plain = await Peer.start(lab, 'postgres', url);
    const node = await Roomstream.start(lab, url);

    await Promise.all([node.fill(BUSY, 'busy'), plain.fill(BUSY, 'busy')]);
    const [ours, peer] = await race([node.visited(BUSY, ['busy']), plain.visited(BUSY, ['busy'])], settings);
    yield { work: 'on PostgreSQL, enter and leave one room', ours, peer, target: 5 };

    for (const room of ROOMS) await Promise.all([node.fill(SMALL, room), plain.fill(SMALL, room)]);
    const spread = await race([node.visited(SMALL, ROOMS), plain.visited(SMALL, ROOMS)], settings);
    yield {
      work: `on PostgreSQL, enter and leave 1,000 rooms of ${SMALL}`,
      ours: spread[0],
      peer: spread[1],
      target: 1,
    };

    await Promise.all([node.fill(size), plain.fill(size)]);
    await node.stop();
    // Leaves the database nothing to do in the background while the lists are timed.
    await sql(url, 'VACUUM ANALYZE');
    const crowd = new Crowd(size);
    const [first, unchanged] = [new Figure('first', 'ms'), new Figure('unchanged', 'ms')];
    const peers = ['rows', 'string_agg'].map((read) => ({
      read,
      figure: new Figure(`SELECT ${read}`, 'ms'),
    }));
    await interleave(rounds, [
      async () => {
        const fresh = await Roomstream.start(lab, url);
        const time = async () => (await timeList(fresh.list('snapshot'), crowd)).last;
        first.add(await time());
        unchanged.add(await typical(time));
        await fresh.stop();
      },
      ...peers.map(
        ({ read, figure }) =>
          async () =>
            figure.add((await timeList(plain.list(read), crowd)).last),
      ),
    ]);
    const rival = best(peers.map(({ figure }) => figure));
    const work = `on PostgreSQL, snapshot of ${sizeName(size)}`;
    yield { work: `${work}, unchanged`, ours: unchanged, peer: rival, target: 10 };
    yield { work: `${work}, on a new node that must load it`, ours: first, peer: rival };
  },
};
