import { setTimeout as sleep } from 'node:timers/promises';
import { Crowd } from '../crowd.js';
import { timeList } from '../load/list.js';
import { Figure, interleave } from '../samples.js';
import { type Scenario, sizeName } from '../scenario.js';
import { READS, Roomstream } from '../servers/roomstream.js';
import { HALL } from '../servers/server.js';

const SMALL = 1000;

/** The wait for the first byte of the body. It is under a millisecond, so it takes many rounds. */
export const firstByte: Scenario = {
  rounds: 15,
  async *run(lab, { largest, rounds }) {
    const server = await Roomstream.loaded(lab, largest);
    await server.fill(SMALL, 'small');
    const [crowd, few] = [new Crowd(largest), new Crowd(SMALL)];

    for (const read of READS) {
      const ours = new Figure(read, 'ms');
      const peer = new Figure(`ours at ${sizeName(SMALL)}`, 'ms');
      const turn = (figure: Figure, room: string, expected: Crowd) => async () => {
        // Whichever room went before, each starts with the same warm caches and an idle server.
        for (let n = 0; n < 5; n++) await timeList(server.list(read, 'small'), few);
        await sleep(5);
        figure.add((await timeList(server.list(read, room), expected)).first);
      };
      await timeList(server.list(read), crowd);
      await interleave(rounds, [turn(ours, HALL, crowd), turn(peer, 'small', few)]);
      yield { work: `first byte of a ${read} of ${sizeName(largest)}`, ours, peer, target: 1 / 2 };
    }
  },
};
