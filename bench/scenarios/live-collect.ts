import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { checkStatus, teamsOf, wrong } from '../check.js';
import { teamOf } from '../crowd.js';
import { type Consumer, follow } from '../load/follow.js';
import { race } from '../load/rate.js';
import { steadyWrites, type Write } from '../load/steady-writes.js';
import { Figure } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { Roomstream, TEAMS_PATH } from '../servers/roomstream.js';
import { HALL } from '../servers/server.js';

const CONSUMERS = 1000;
const PER_SECOND = 500;
const ALLOWED_MS = 500;

/** The count by team at each revision, from the one before the first write. */
function countsBy(writes: readonly Write[], size: number): Record<string, number>[] {
  const counts = [teamsOf(size)];
  for (const { type, id } of writes) {
    const team = teamOf(Number(id.split('-')[1]));
    const before = counts.at(-1) as Record<string, number>;
    counts.push({ ...before, [team]: (before[team] as number) + (type === 'enter' ? 1 : -1) });
  }
  return counts;
}

/**
 * Checks each of a consumer's results, and gives the greatest age that one reached. A result starts to age
 * when the first write that it lacks is due, and is at its oldest as the next result arrives.
 */
function oldestResult(consumer: Consumer, writes: readonly Write[], counts: readonly object[]): number {
  const start = (writes[0] as Write).revision - 1;
  let [offset, oldest] = [0, 0];
  let shown: number | undefined;
  checkStatus(consumer.reply, 200);
  for (const line of consumer.reply.body.toString('latin1').split('\n').slice(0, -1)) {
    offset += line.length + 1;
    const { type, revision, result } = JSON.parse(line);
    if (type === 'heartbeat') continue;
    if (!isDeepStrictEqual(result, counts[revision - start])) wrong('other counts', line);
    if (shown !== undefined)
      oldest = Math.max(oldest, consumer.arrivalOf(offset) - (writes[shown] as Write).due);
    shown = revision - start;
  }
  if (shown === undefined || !isDeepStrictEqual(counts[shown], counts.at(-1)))
    wrong(`the last result is ${writes.length - (shown ?? 0)} writes behind`);
  return oldest;
}

/** A count by team that 1,000 consumers follow: how old it gets, and what it costs the room's writers. */
export const liveCollect: Scenario = {
  rounds: 3,
  async *run(lab, settings) {
    const { largest: size, rounds, seconds } = settings;
    const server = await Roomstream.loaded(lab, size);
    const { port, pid } = server;
    const followed = async (during: () => Promise<unknown>) => {
      const consumers = await follow(port, `${TEAMS_PATH}&follow=true`, CONSUMERS);
      await during().finally(() => {
        for (const { connection } of consumers) connection.close();
      });
      return consumers;
    };
    const work = `${sizeName(size)} followed by 1,000 consumers of a count by team`;

    const [age, allowed] = [new Figure(server.name, 'ms'), new Figure('allowed', 'ms')];
    allowed.add(ALLOWED_MS);
    for (let round = 0; round < rounds; round++) {
      let writes: Write[] = [];
      const consumers = await followed(async () => {
        const load = { port, rooms: [HALL], size, perSecond: PER_SECOND, staying: true };
        ({ writes } = await steadyWrites(load, () => sleep(seconds * 4000)));
        await sleep(4 * ALLOWED_MS);
      });
      writes.sort((a, b) => a.revision - b.revision);
      // An age includes the time that the write itself took.
      console.error(
        `    the slowest write took ${Math.max(...writes.map(({ latency }) => latency)).toFixed(0)} ms`,
      );
      const counts = countsBy(writes, size);
      age.add(Math.max(...consumers.map((consumer) => oldestResult(consumer, writes, counts))));
    }
    yield {
      work: `${work}: the oldest result at ${PER_SECOND} writes a second`,
      ours: age,
      peer: allowed,
      target: 1,
    };

    const visited = server.visited(size);
    const [ours, peer] = await race(
      [
        { ...visited, around: async (turn) => void (await followed(turn)) },
        { ...visited, server: { name: 'ours, no consumer', port, pid } },
      ],
      // A turn must hold several rounds of the collect.
      { ...settings, seconds: 4 * seconds },
    );
    yield { work: `${work}: enter and leave`, ours, peer, target: 0.7 };
  },
};
