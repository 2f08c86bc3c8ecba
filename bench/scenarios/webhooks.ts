import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { wrong } from '../check.js';
import { race } from '../load/rate.js';
import { steadyWrites } from '../load/steady-writes.js';
import { Figure, limit } from '../samples.js';
import { type Scenario, scaled } from '../scenario.js';
import { Peer } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';
import { roomNames } from '../servers/server.js';

const SIZE = 3;

/** Changes over 10,000 rooms, sent to a prompt receiver. */
export const webhooks: Scenario = {
  rounds: 3,
  async *run(lab, settings) {
    const rooms = roomNames(scaled(10_000, settings));
    const receiver = await Peer.start(lab, 'receiver');
    const sending = await Roomstream.start(lab, undefined, undefined, {
      ROOMSTREAM_WEBHOOK_URL: `http://127.0.0.1:${receiver.port}/`,
      ROOMSTREAM_WEBHOOK_SECRET: `whsec_${randomBytes(32).toString('base64')}`,
    });
    const plain = await Roomstream.start(lab, undefined, 'no webhook');
    for (const server of [sending, plain]) await server.fillAll(SIZE, rooms);
    /** Waits for this many changes, and gives the longest lag among them. */
    const received = async (count: number) => {
      let [changes, longest] = [0, 0];
      for (let tries = 0; changes < count; await sleep(100)) {
        if (++tries > 600) wrong(`the receiver got ${changes} of ${count} changes`);
        const seen = JSON.parse((await receiver.get('/')).body.toString());
        changes += seen.changes;
        longest = Math.max(longest, ...seen.lags);
      }
      return longest;
    };
    await received(SIZE * rooms.length);

    const lag = new Figure('roomstream', 'ms');
    const load = { port: sending.port, rooms, size: SIZE, perSecond: scaled(5000, settings) };
    const round = async () =>
      received((await steadyWrites(load, () => sleep(3000 * settings.seconds))).latencies.length);
    await round();
    while (lag.values.length < settings.rounds) lag.add(await round());
    yield { work: 'Longest lag of a webhook, at 5,000 changes a second', ours: lag, peer: limit(1000, 'ms') };

    const turns = { ...settings, rounds: 3 * settings.rounds };
    const [ours, peer] = await race([sending.visited(SIZE, rooms), plain.visited(SIZE, rooms)], turns);
    yield {
      work: 'The highest rate of writes with a webhook',
      ours: ours.rate,
      peer: peer.rate,
      target: 0.9,
    };
  },
};
