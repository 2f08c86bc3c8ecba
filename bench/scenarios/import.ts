import { setTimeout as sleep } from 'node:timers/promises';
import { checkTeams } from '../check.js';
import { Crowd } from '../crowd.js';
import { timeList } from '../load/list.js';
import { Figure, interleave } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { Peer, startRedis } from '../servers/peer.js';
import { fileOf, importCrowd, READS, Roomstream, TEAMS_PATH } from '../servers/roomstream.js';
import { resident } from '../usage.js';

/** A large room's import into a new server, and its memory after a restart, lists and counts. */
export const importing: Scenario = {
  rounds: 3,
  async *run(lab, { size, rounds, seconds }) {
    const [time, memory] = [new Figure('roomstream', 'ms'), new Figure('roomstream', 'MB')];
    const [peerTime, peerMemory] = [new Figure('Fastify + Redis', 'ms'), new Figure('Fastify + Redis', 'MB')];
    // The file is made before any clock starts.
    fileOf(size);
    const timeImport = async (figure: Figure, port: number) => {
      const start = performance.now();
      await importCrowd(port, size);
      figure.add(performance.now() - start);
    };
    const weigh = async (figure: Figure, ...pids: number[]) => {
      await sleep(seconds * 1000);
      figure.add(pids.reduce((sum, pid) => sum + resident(pid), 0));
    };
    await interleave(rounds, [
      async () => {
        const directory = lab.directory('data');
        const importer = await Roomstream.start(lab, directory);
        await timeImport(time, importer.port);
        await importer.stop();
        const server = await Roomstream.start(lab, directory);
        for (const read of READS) await timeList(server.list(read), new Crowd(size));
        checkTeams(await server.get(TEAMS_PATH), size);
        await weigh(memory, server.pid);
        await server.stop();
      },
      async () => {
        const { redis, peer, port } = await startRedis(lab, { durable: true });
        await timeImport(peerTime, peer.port);
        await peer.stop();
        // The peer is weighed at its smallest: Redis filled, and a Fastify process that has served nothing.
        const fresh = await Peer.start(lab, 'redis', port);
        await weigh(peerMemory, redis.pid, fresh.pid);
        await fresh.stop();
        await redis.stop();
      },
    ]);
    yield { work: `Durable import of ${sizeName(size)}`, ours: time, peer: peerTime, target: 1.5 };
    yield { work: `Memory for ${sizeName(size)}`, ours: memory, peer: peerMemory, target: 1.2 };
  },
};
