import { setTimeout as sleep } from 'node:timers/promises';
import { Audience } from '../load/audience.js';
import { Figure, limit } from '../samples.js';
import { type Scenario, scaled, sizeName } from '../scenario.js';
import { Peer, startPostgres } from '../servers/peer.js';
import { Roomstream } from '../servers/roomstream.js';
import { resident } from '../usage.js';

const ROUND_SECONDS = 1.5;
/** Few enough that each change is sent by itself, so that batching wins nothing. */
const PER_SECOND = 1000;

/** 10,000 sockets in rooms of 10. One server after the other, since the load cannot hold the sockets of both. */
export const sockets: Scenario = {
  rounds: 5,
  async *run(lab, settings) {
    const [count, perSecond] = [scaled(10_000, settings), scaled(PER_SECOND, settings)];
    const measure = async (server: Roomstream | Peer) => {
      const [memory, cpu] = [new Figure(server.name, 'KB'), new Figure(server.name, 'µs')];
      const before = resident(server.pid);
      const audience = await Audience.connected(lab, [server], { count, roomSize: 10 });
      await audience.deliver(perSecond, 3 * settings.seconds);
      memory.add(((resident(server.pid) - before) * 1000) / count);
      while (cpu.values.length < settings.rounds)
        cpu.add((await audience.deliver(perSecond, ROUND_SECONDS)).cpu);
      audience.drop();
      await server.stop();
      return { memory, cpu };
    };
    const ours = await measure(await Roomstream.start(lab, 'memory'));
    const peer = await measure(await Peer.start(lab, 'socket-io'));
    yield {
      work: 'CPU for a change delivered in rooms of 10',
      ours: ours.cpu,
      peer: peer.cpu,
      headline: true,
    };
    yield { work: 'Memory for a socket', ours: ours.memory, peer: peer.memory };
  },
};

/** 3,000 sockets join one empty room at once, while a probe asks the server something every 5 ms. */
export const socketRush: Scenario = {
  rounds: 3,
  async *run(lab, settings) {
    const count = scaled(3000, settings);
    const ours = new Figure('roomstream', 'ms');
    while (ours.values.length < settings.rounds) {
      const server = await Roomstream.start(lab);
      const probe = await lab.start(process.execPath, ['-e', PROBE, String(server.port)], /ready/);
      const audience = await Audience.connected(lab, [server], { count, roomSize: count });
      await sleep(100);
      ours.add(Number(/longest (\S+)/.exec(await probe.stop())?.[1]));
      audience.drop();
      await server.stop();
    }
    yield { work: 'Longest stall while 3,000 sockets join one room', ours, peer: limit(100, 'ms') };
  },
};

/** It has a process of its own, because the load's event loop is busier than the server's. */
const PROBE = `
  let longest = 0, asked;
  const socket = net.connect(process.argv[1], '127.0.0.1').setNoDelay();
  const ask = () => { asked = performance.now(); socket.write('GET /healthz HTTP/1.1\\r\\nHost: localhost\\r\\n\\r\\n'); };
  socket.once('data', () => { longest = 0; asked = performance.now(); console.log('ready'); });
  socket.on('data', () => { longest = Math.max(longest, performance.now() - asked); setTimeout(ask, 5); });
  process.on('SIGTERM', () => { console.log('longest', longest); process.exit(); });
  ask();`;

/** Each room has members on both nodes. */
export const socketsOnPostgres: Scenario = {
  rounds: 3,
  async *run(lab, settings) {
    for (const [count, rate] of [
      [10_000, PER_SECOND],
      [1000, 200],
    ] as const) {
      const url = await startPostgres(lab);
      const nodes = [await Roomstream.start(lab, url), await Roomstream.start(lab, url)];
      const audience = await Audience.connected(lab, nodes, { count: scaled(count, settings), roomSize: 10 });
      const perSecond = scaled(rate, settings);
      await audience.deliver(perSecond, 3 * settings.seconds);
      const ours = new Figure('roomstream', 'ms');
      while (ours.values.length < settings.rounds)
        ours.add((await audience.deliver(perSecond, ROUND_SECONDS)).p99);
      const work = `A change seen on another PostgreSQL node, p99 at ${sizeName(rate)} a second to ${sizeName(count)} sockets`;
      yield { work, ours, peer: limit(100, 'ms') };
      audience.drop();
      for (const node of nodes) await node.stop();
    }
  },
};
