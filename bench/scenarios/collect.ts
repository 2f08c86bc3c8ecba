import { checkTeams } from '../check.js';
import { Crowd } from '../crowd.js';
import { Connection, requestText } from '../load/connection.js';
import { best, Figure, interleave, mean, typical } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { REDIS_READS, startRedis } from '../servers/peer.js';
import { filledDirectory, Roomstream, TEAMS_PATH } from '../servers/roomstream.js';
import { HALL } from '../servers/server.js';

const COUNTS = 10;

async function timeTeams(port: number, path: string, size: number) {
  const connection = await Connection.open(port);
  const start = performance.now();
  const reply = await connection.send(requestText('GET', path));
  const time = performance.now() - start;
  connection.close();
  checkTeams(reply, size);
  return time;
}

/** `groupingBy(data.team,counting())`, against fetching the room from Redis and grouping it in Node. */
export const collect: Scenario = {
  rounds: 3,
  async *run(lab, { size, rounds }) {
    const { peer: redis } = await startRedis(lab);
    const [directory] = await Promise.all([filledDirectory(lab, size), redis.fill(size)]);
    const crowd = new Crowd(size);
    const [first, again] = [new Figure('first', 'ms'), new Figure('again', 'ms')];
    const peers = REDIS_READS.map((read) => ({ read, figure: new Figure(`Redis ${read}`, 'ms') }));
    await interleave(rounds, [
      async () => {
        const server = await Roomstream.loaded(lab, size, directory);
        const time = () => timeTeams(server.port, TEAMS_PATH, size);
        first.add(await time());
        const times = [];
        for (let count = 0; count < COUNTS; count++) {
          await server.edit(crowd, 10);
          times.push(await time());
        }
        again.add(mean(times));
        await server.stop();
      },
      ...peers.map(({ read, figure }) => async () => {
        figure.add(await typical(() => timeTeams(redis.port, `/v1/rooms/${HALL}/${read}/teams`, size)));
      }),
    ]);
    const peer = best(peers.map(({ figure }) => figure));
    yield { work: `Count ${sizeName(size)} by team, the first time`, ours: first, peer, target: 5 };
    yield { work: 'Count it again after 10 writes', ours: again, peer, target: 100 };
  },
};
