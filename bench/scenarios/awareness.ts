import type { Lab } from '../lab.js';
import { Audience } from '../load/audience.js';
import { Figure, limit } from '../samples.js';
import { type Scenario, type Settings, scaled, sizeName } from '../scenario.js';
import { Peer, startPostgres } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';
import type { Server } from '../servers/server.js';
import { bytesWritten } from '../usage.js';

const SHAPES = [
  { people: 100, moves: 20 },
  { people: 1000, moves: 2 },
] as const;

async function measure(
  lab: Lab,
  nodes: Server[],
  { people, moves }: (typeof SHAPES)[number],
  settings: Settings,
) {
  const { name, pid } = nodes[0] as Server;
  const [cpu, age, written] = [new Figure(name, 'µs'), new Figure(name, 'ms'), new Figure(name, 'KB')];
  const audience = await Audience.connected(lab, nodes, {
    count: scaled(people, settings),
    roomSize: 10,
    aware: true,
  });
  await audience.move(moves, 3 * settings.seconds);
  while (cpu.values.length < settings.rounds) {
    const before = bytesWritten(pid);
    const round = await audience.move(moves, 2 * settings.seconds);
    cpu.add(round.cpu);
    age.add(round.p99);
    written.add((bytesWritten(pid) - before) / 1000);
  }
  audience.drop();
  for (const node of nodes) await node.stop();
  return { cpu, age, written };
}

const worst = (figures: Figure[]) => figures.reduce((a, b) => (b.median > a.median ? b : a));

/** Cursors in rooms of 10. */
export const awareness: Scenario = {
  rounds: 3,
  async *run(lab, settings) {
    const url = await startPostgres(lab);
    const [alone, across] = [[], []] as [Awaited<ReturnType<typeof measure>>[], Figure[]];
    for (const shape of SHAPES) {
      const ours = await measure(lab, [await Roomstream.start(lab)], shape, settings);
      const peer = await measure(lab, [await Peer.start(lab, 'socket-io')], shape, settings);
      const nodes = [await Roomstream.start(lab, url), await Roomstream.start(lab, url)];
      alone.push(ours);
      across.push((await measure(lab, nodes, shape, settings)).age);
      const work = `CPU for a cursor move, ${sizeName(shape.people)} people at ${shape.moves} a second`;
      yield { work, ours: ours.cpu, peer: peer.cpu, target: 2, headline: shape === SHAPES[0] };
    }
    yield { work: 'Age of a cursor, p99', ours: worst(alone.map(({ age }) => age)), peer: limit(50, 'ms') };
    yield { work: 'The same across two nodes', ours: worst(across), peer: limit(100, 'ms') };
    const written = worst(alone.map(({ written }) => written));
    yield { work: 'Written to the store while cursors move', ours: written, peer: limit(0, 'KB') };
  },
};
