import { ask, Connection, requestText } from '../load/connection.js';
import { Figure, interleave } from '../samples.js';
import type { Scenario } from '../scenario.js';
import { Roomstream } from '../servers/roomstream.js';

const PEOPLE = 2000;
const A_DAY = 200_000;
const TO_A_BATCH = 50;
const ZONES = 20;

/** Each question, and what its answer must hold. */
const QUESTIONS: Record<string, [path: string, lines: (changes: number) => number]> = {
  visits: ['visits', (changes) => changes / 4],
  'time inside by person': ['collect?over=visits&collector=groupingBy(id,summing(seconds))', () => 0],
  'contacts by zone': ['contacts?id=p0&same=data.zone', () => PEOPLE / ZONES / 2],
  'occupancy by second': ['occupancy?step=1', () => 1],
};

/** Everyone in turn enters, changes zone twice and leaves, over and over. */
async function live(port: number, room: string, changes: number) {
  const operation = (index: number) => {
    const [person, round] = [index % PEOPLE, Math.floor(index / PEOPLE)];
    if (round % 4 === 3) return `{"op":"leave","id":"p${person}"}`;
    return `{"op":"enter","id":"p${person}","data":{"name":"Person ${person}","zone":"z${(person + round) % ZONES}"}}`;
  };
  for (let start = 0; start < changes; start += TO_A_BATCH * 10) {
    const batches = Array.from({ length: 10 }, (_, batch) =>
      Array.from({ length: TO_A_BATCH }, (_, offset) => operation(start + batch * TO_A_BATCH + offset)),
    );
    const replies = await Promise.all(
      batches.map((batch) =>
        ask(port, requestText('POST', `/v1/rooms/${room}/batch`, `{"operations":[${batch}]}`)),
      ),
    );
    if (replies.some(({ status }) => status !== 200)) throw new Error('a batch was refused');
  }
}

async function timeAnswer(port: number, room: string, path: string, lines: number, buffer: Buffer) {
  const connection = await Connection.open(port, buffer);
  const start = performance.now();
  const { status, body } = await connection
    .send(requestText('GET', `/v1/rooms/${room}/${path}`))
    .then((reply) => ({
      status: reply.status,
      body: () => reply.body,
    }));
  const time = performance.now() - start;
  connection.close();
  let found = 0;
  for (let at = body().indexOf(10); at >= 0; at = body().indexOf(10, at + 1)) found++;
  if (status !== 200 || found < lines) throw new Error(`${path} answered ${status}, with ${found} lines`);
  return time;
}

/** Questions about a day of a building, against downloading that day's feed, and then about ten such days. */
export const time: Scenario = {
  rounds: 3,
  async *run(lab, { largest, rounds }) {
    const day = Math.min(A_DAY, 4 * PEOPLE * Math.ceil(largest / 5 / (4 * PEOPLE)));
    const server = await Roomstream.start(lab);
    await live(server.port, 'day', day);
    await live(server.port, 'days', 10 * day);
    const buffer = Buffer.alloc(10 * day * 60 + 1e6, 1);
    const timed = (figure: Figure, room: string, path: string, lines: number) => async () =>
      figure.add(await timeAnswer(server.port, room, path, lines, buffer));

    const feed = new Figure("the day's feed", 'ms');
    const asked = Object.entries(QUESTIONS).map(([name, [path, lines]]) => {
      const [one, ten] = [new Figure('roomstream', 'ms'), new Figure('roomstream', 'ms')];
      return {
        name,
        one,
        ten,
        turns: [timed(one, 'day', path, lines(day)), timed(ten, 'days', path, lines(10 * day))],
      };
    });
    await interleave(rounds, [
      timed(feed, 'day', 'changes?after=0&follow=false', day),
      ...asked.flatMap(({ turns }) => turns),
    ]);
    for (const { name, one } of asked)
      yield { work: `${name}, over a day of a building`, ours: one, peer: feed, target: 1 };
    for (const { name, one, ten } of asked) {
      const twelve = new Figure('12 times one day', 'ms');
      for (const value of one.values) twelve.add(12 * value);
      yield { work: `${name}, over ten days`, ours: ten, peer: twelve, target: 1 };
    }
  },
};
