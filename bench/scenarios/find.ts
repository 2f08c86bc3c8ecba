import { type Answer, checkStatus, wrong } from '../check.js';
import { ask, type Connection, openConnections, requestText } from '../load/connection.js';
import { Figure, interleave, median } from '../samples.js';
import type { Scenario } from '../scenario.js';
import { Roomstream } from '../servers/roomstream.js';

const ROOMS = Array.from({ length: 1000 }, (_, n) => `doc-${String(n).padStart(3, '0')}`);
const SIZE = 20;
const WHERE = ['doc-123', 'doc-987'];
const CONNECTIONS = 64;
/** Searches in one turn, of which the median counts. */
const SEARCHES = 21;

type Search = (connections: readonly Connection[]) => Promise<string[]>;

const roomsOf = ({ body }: Answer): string[] =>
  body
    .toString()
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line).room);

const askOnce: Search = async ([connection]) => {
  const answer = await (connection as Connection).send(requestText('GET', '/v1/stream?prefix=doc-&id=dana'));
  checkStatus(answer, 200);
  return roomsOf(answer);
};

/** It is given the names, which a real caller would first have to list. */
const askEachRoom: Search = async (connections) => {
  const [left, found] = [ROOMS.values(), [] as string[]];
  await Promise.all(
    connections.map(async (connection) => {
      for (const room of left) {
        const answer = await connection.send(requestText('GET', `/v1/rooms/${room}/occupants/dana`));
        if (answer.status === 200) found.push(room);
        else checkStatus(answer, 404);
      }
    }),
  );
  return found.sort();
};

async function time(port: number, search: Search): Promise<number> {
  const connections = await openConnections(port, CONNECTIONS);
  const times: number[] = [];
  for (let n = 0; n < SEARCHES; n++) {
    const start = performance.now();
    const found = await search(connections);
    times.push(performance.now() - start);
    if (found.join() !== WHERE.join()) wrong('other rooms', found.join());
  }
  for (const connection of connections) connection.close();
  return median(times);
}

/** Where one person is, among 1,000 rooms that are in memory. */
export const find: Scenario = {
  rounds: 3,
  async *run(lab, { rounds }) {
    const server = await Roomstream.start(lab);
    for (const room of ROOMS) await server.fill(SIZE, room);
    for (const room of WHERE)
      checkStatus(await ask(server.port, requestText('PUT', `/v1/rooms/${room}/occupants/dana`, '{}')), 201);
    const [ours, peer] = [new Figure(server.name, 'ms'), new Figure('asking each room', 'ms')];
    for (const search of [askOnce, askEachRoom]) await time(server.port, search);
    await interleave(rounds, [
      async () => ours.add(await time(server.port, askOnce)),
      async () => peer.add(await time(server.port, askEachRoom)),
    ]);
    yield { work: `find one person among 1,000 rooms of ${SIZE}`, ours, peer, target: 20 };
  },
};
