import { setTimeout as sleep } from 'node:timers/promises';
import { checkTeams } from '../check.js';
import { Crowd } from '../crowd.js';
import { timeList } from '../load/list.js';
import { steadyWrites } from '../load/steady-writes.js';
import { Figure, interleave, p99 } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { Peer, startRedis } from '../servers/peer.js';
import { fileOf, importCrowd, Roomstream, TEAMS_PATH } from '../servers/roomstream.js';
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

/** A large room's life in a new server, with the memory at each step: import, restart, read, write. */
export const importing: Scenario = {
  rounds: 3,
  async *run(lab, { largest: size, rounds, seconds }) {
    const [large, small] = [importFigures(size), importFigures(Math.ceil(size / 10))];
    const [load, duringLoad] = [new Figure('load', 'ms'), new Figure('others', 'ms')];
    const resting = {
      imported: new Figure('after its import', 'MB'),
      loaded: new Figure('after a restart and load', 'MB'),
      read: new Figure('after lists and collects', 'MB'),
    };
    const peak = {
      importing: new Figure('at the peak of its import', 'MB'),
      writing: new Figure('at the peak of heavy writing', 'MB'),
    };
    const redisTime = new Figure('Fastify + Redis, pipelined', 'ms');
    const redisMemory = new Figure('Fastify + Redis', 'MB');

    const weigh = async (figure: Figure, ...pids: number[]) => {
      await sleep(seconds * 1000);
      figure.add(pids.reduce((sum, pid) => sum + resident(pid), 0));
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
        peak.importing.add(resident(importer.pid, 'VmHWM'));
        await weigh(resting.imported, importer.pid);
        await importer.stop();

        const server = await Roomstream.start(lab, directory);
        await beside(server, () => server.load(size), load, duringLoad);
        await weigh(resting.loaded, server.pid);
        const crowd = new Crowd(size);
        for (const list of Object.values(server.lists)) await timeList(list, crowd);
        for (let count = 0; count < 2; count++) checkTeams(await server.get(TEAMS_PATH), size);
        await weigh(resting.read, server.pid);
        // Batches without a pause, until there have been as many updates as occupants.
        for (let part = 0; part < 20; part++) await server.edit(crowd, Math.ceil(size / 20));
        peak.writing.add(resident(server.pid, 'VmHWM'));
        await timeList(server.lists.stream, crowd);
        await server.stop();
      },
      async () => {
        const { redis, peer } = await startRedis(lab, { durable: true });
        fileOf(size);
        const start = performance.now();
        await importCrowd(peer.port, size);
        redisTime.add(performance.now() - start);
        await peer.stop();
        await redis.stop();
      },
      // The peer is weighed at its smallest: Redis filled, and a Fastify process that has served nothing.
      async () => {
        const { redis, peer, port } = await startRedis(lab);
        await peer.fill(size);
        await peer.stop();
        const fresh = await Peer.start(lab, 'redis', port);
        await weigh(redisMemory, redis.pid, fresh.pid);
        await fresh.stop();
        await redis.stop();
      },
    ]);

    const name = sizeName(size);
    yield { work: `durable import of ${name}`, ours: large.time, peer: redisTime, target: 1 };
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
    const work = `resident memory for ${name}`;
    for (const ours of Object.values(resting)) {
      yield { work: `${work}, ${ours.name}`, ours, peer: redisMemory, target: 1 };
    }
    for (const ours of Object.values(peak)) {
      yield { work: `${work}, ${ours.name}`, ours, peer: redisMemory, target: 0.6 };
    }
  },
};
