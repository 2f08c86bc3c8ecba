import { setTimeout as sleep } from 'node:timers/promises';
import { checkTeams } from '../check.js';
import { Crowd } from '../crowd.js';
import { timeList } from '../load/list.js';
import { steadyWrites } from '../load/steady-writes.js';
import { Figure, interleave, p99 } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { startRedis } from '../servers/peer.js';
import { fileOf, READS, Roomstream, TEAMS_PATH } from '../servers/roomstream.js';
import { resident } from '../usage.js';

const OTHER_ROOMS = Array.from({ length: 10 }, (_, n) => `other${n}`);

/** Times `work` while other rooms are written to. */
async function beside({ port }: Roomstream, work: () => Promise<unknown>, time: Figure, others: Figure) {
  const { result, latencies } = await steadyWrites(
    { port, rooms: OTHER_ROOMS, size: 1000, perSecond: 200 },
    async () => {
      const start = performance.now();
      await work();
      return performance.now() - start;
    },
  );
  time.add(result);
  others.add(p99(latencies));
}

function importFigures(size: number) {
  const name = `our import of ${sizeName(size)}`;
  return {
    size,
    time: new Figure(name, 'ms'),
    growth: new Figure(name, 'MB'),
    others: new Figure(name, 'ms'),
  };
}

/** A large room's life in a new server, with the memory at each step: import, restart, list, collect. */
export const importing: Scenario = {
  rounds: 3,
  async *run(lab, { largest: size, rounds, seconds }) {
    const [large, small] = [importFigures(size), importFigures(Math.ceil(size / 10))];
    const [load, duringLoad] = [new Figure('load', 'ms'), new Figure('others', 'ms')];
    const memory = {
      imported: new Figure('after its import', 'MB'),
      loaded: new Figure('after a restart and load', 'MB'),
      listed: new Figure('then listed both ways', 'MB'),
      collected: new Figure('then counted by team', 'MB'),
    };
    const redisMemory = new Figure('Redis alone', 'MB');
    const crowd = new Crowd(size);

    const weigh = async (figure: Figure, pid: number) => {
      await sleep(seconds * 1000);
      figure.add(resident(pid));
    };
    const importInto = async (directory: string, { size, time, growth, others }: typeof large) => {
      const server = await Roomstream.start(lab, directory);
      const empty = resident(server.pid);
      // The file is made before the clock starts.
      fileOf(size);
      await beside(server, () => server.fill(size), time, others);
      growth.add(resident(server.pid, 'VmHWM') - empty);
      return server;
    };
    await interleave(rounds, [
      async () => (await importInto(lab.directory('data'), small)).stop(),
      async () => {
        const directory = lab.directory('data');
        const importer = await importInto(directory, large);
        await weigh(memory.imported, importer.pid);
        await importer.stop();

        const server = await Roomstream.start(lab, directory);
        await beside(server, () => server.load(size), load, duringLoad);
        await weigh(memory.loaded, server.pid);
        for (const read of READS) await timeList(server.list(read), crowd);
        await weigh(memory.listed, server.pid);
        checkTeams(await server.get(TEAMS_PATH), size);
        await weigh(memory.collected, server.pid);
        await server.stop();
      },
      async () => {
        const { redis, peer } = await startRedis(lab);
        await peer.fill(size);
        await weigh(redisMemory, redis.pid);
        await peer.stop();
        await redis.stop();
      },
    ]);

    const name = sizeName(size);
    yield { work: `import ${name}, time`, ours: large.time, peer: small.time, target: 1 / 12 };
    yield {
      work: `import ${name}, peak memory added`,
      ours: large.growth,
      peer: small.growth,
      target: 1 / 12,
    };
    yield {
      work: 'write p99 in other rooms during that import',
      ours: large.others,
      peer: large.time,
      target: 50,
    };
    yield { work: `load ${name} after a restart`, ours: load, peer: large.time, target: 1 };
    yield { work: 'write p99 in other rooms during that load', ours: duringLoad };
    for (const ours of Object.values(memory)) {
      yield { work: `resident memory for ${name}, ${ours.name}`, ours, peer: redisMemory, target: 1 / 3 };
    }
  },
};
