import { setTimeout as sleep } from 'node:timers/promises';
import { checkList } from '../check.js';
import { Crowd } from '../crowd.js';
import { readList, timeList } from '../load/list.js';
import { steadyWrites } from '../load/steady-writes.js';
import { best, Figure, interleave, mean } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { Peer, REDIS_READS, startRedis } from '../servers/peer.js';
import { READS, Roomstream } from '../servers/roomstream.js';
import { HALL } from '../servers/server.js';

const LISTS = 4;
const WRITES_A_SECOND = 500;

/** A whole room: straight after a restart, and then while it is written to. The peers' rooms stand still. */
export const list: Scenario = {
  rounds: 3,
  async *run(lab, { size, rounds }) {
    const [crowd, untouched] = [new Crowd(size), new Crowd(size)];
    const directory = lab.directory('data');
    const importer = await (await Roomstream.start(lab, directory)).fill(size);
    await importer.edit(crowd, Math.ceil(0.08 * size));
    await importer.stop();

    const redis = await (await startRedis(lab)).peer.fill(size);
    const first = new Figure('roomstream', 'ms');
    const stores = REDIS_READS.map((read) => ({ read, figure: new Figure(`Redis ${read}`, 'ms') }));
    await interleave(rounds, [
      async () => {
        const server = await Roomstream.start(lab, directory);
        first.add(await timeList(server.list('snapshot'), crowd));
        await server.stop();
      },
      ...stores.map(
        ({ read, figure }) =>
          async () =>
            figure.add(await timeList(redis.list(read), untouched)),
      ),
    ]);

    const server = await Roomstream.loaded(lab, size, directory);
    const buffer = await (await Peer.start(lab, 'static')).fill(size);
    const whileWritten = async (index: number) => {
      const asked = server.list(READS[index % READS.length] as string);
      const load = { port: server.port, rooms: [HALL], size, perSecond: WRITES_A_SECOND };
      const { result } = await steadyWrites(load, () => sleep(200).then(() => readList(asked, size)));
      checkList(result.reply, asked.format, crowd, { visitors: true });
      return result.ms;
    };
    const [changing, ceiling] = [new Figure('roomstream', 'ms'), new Figure(buffer.name, 'ms')];
    const turn = (figure: Figure, time: (index: number) => Promise<number>) => async () => {
      const times: number[] = [];
      while (times.length < LISTS) times.push(await time(times.length));
      figure.add(mean(times));
    };
    await interleave(rounds, [
      turn(changing, whileWritten),
      turn(ceiling, () => timeList(buffer.list('array'), untouched)),
    ]);

    const peer = best(stores.map(({ figure }) => figure));
    const work = `List ${sizeName(size)} beside ${WRITES_A_SECOND} writes a second`;
    yield { work, ours: changing, peer, target: 10, headline: true };
    yield { work: 'The same list, against the ceiling', ours: changing, peer: ceiling, target: 0.8 };
    yield {
      work: `First list of ${sizeName(size)} after a restart, with 8% updated`,
      ours: first,
      peer,
      target: 2,
    };
  },
};
