import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../../client/index.js';
import type { History, Room } from '../history.js';
import { Nodes } from './nodes.js';
import { Probe } from './probe.js';
import { Random } from './random.js';
import { Recorder } from './recorder.js';
import { setUp, takeDown } from './rooms.js';
import { SCENES, type Scene } from './scenes.js';
import { follow, read, readSlowly, write } from './workers.js';

/** The history is held in memory, so a run ends here whatever its duration. */
const MOST_OPERATIONS = 2_000_000;

export interface RunOptions {
  urls: string[];
  token?: string;
  seed: number;
  /** Milliseconds of load. */
  duration: number;
  /** Milliseconds that a node may stay silent. */
  timeout: number;
  /** Ends the load early. The rooms are still read once more and emptied. */
  signal?: AbortSignal;
  /** Called when the load begins and then several times a second. */
  onProgress?: (progress: { elapsed: number; operations: number }) => void;
  onWarning?: (message: string) => void;
}

/** Sets up rooms of its own, loads them through every node, and empties them. */
export async function runWorkload(options: RunOptions): Promise<History> {
  const nodes = new Nodes(options.urls, { token: options.token, timeout: options.timeout });
  // Not from the seed: two runs with one seed must not share a room.
  const prefix = `verify-${randomBytes(4).toString('hex')}`;
  const nameOf = (scene: Scene) => `${prefix}-${scene.name}`;
  const rooms: Room[] = [];
  try {
    for (const scene of SCENES) rooms.push(await setUp(nodes, nameOf(scene), scene));
    return await new Load(nodes, options).run(rooms);
  } finally {
    const used = rooms.length ? SCENES : [];
    await Promise.all(
      used.map((scene) =>
        takeDown(nodes, nameOf(scene), scene).catch((error) =>
          options.onWarning?.(`${nameOf(scene)} could not be emptied. ${error.message}`),
        ),
      ),
    );
    await nodes.close();
  }
}

class Load {
  readonly #nodes: Nodes;
  readonly #options: RunOptions;
  readonly #recorder = new Recorder();
  /** Ends requests that outlive the load without ever falling silent. */
  readonly #giveUp = new AbortController();
  #duration = 0;

  constructor(nodes: Nodes, options: RunOptions) {
    this.#nodes = nodes;
    this.#options = options;
    setMaxListeners(0, this.#giveUp.signal);
  }

  async run(rooms: Room[]): Promise<History> {
    const { seed, urls, timeout, onProgress } = this.#options;
    const { operations } = this.#recorder;
    const startedAt = new Date().toISOString();
    const playing = Promise.all(rooms.map((room, index) => this.#play(room, index)));
    do {
      onProgress?.({ elapsed: this.#recorder.now / 1000, operations: operations.length });
      await sleep(100);
    } while (this.#running());
    const timer = setTimeout(() => this.#giveUp.abort(), timeout * (urls.length + 2));
    await playing.finally(() => clearTimeout(timer));
    return { seed, startedAt, duration: this.#duration, nodes: urls, rooms, operations };
  }

  readonly #running = (): boolean => {
    const { now, operations } = this.#recorder;
    const { duration, signal } = this.#options;
    if (now > duration * 1000 || signal?.aborted || operations.length >= MOST_OPERATIONS)
      this.#duration ||= now;
    return !this.#duration;
  };

  async #play({ name, revision }: Room, room: number): Promise<void> {
    const scene = SCENES[room] as Scene;
    const probeOf = (client: Client, node: number) =>
      new Probe(client.room(name), this.#recorder, { room, node }, this.#giveUp.signal);
    const probes = this.#nodes.clients.map(probeOf);
    const worker = (role: string) => ({
      scene,
      random: new Random(this.#options.seed, `${scene.name} ${role}`),
      running: this.#running,
    });
    // Each keeps to one node, so that a frozen node holds up only its own.
    const team = (work: typeof write, size: number) =>
      Array.from({ length: Math.max(size, probes.length) }, (_, index) =>
        work(worker(`${work.name} ${index}`), probes[index % probes.length] as Probe),
      );
    const slow = worker('slow');
    // On a new connection each time: one that has carried a long list has grown a buffer to hold the next.
    const withProbe = async (use: (probe: Probe) => Promise<void>) => {
      const node = slow.random.below(probes.length);
      const client = this.#nodes.connect(node);
      await use(probeOf(client, node)).finally(() => client.close());
    };
    const [position] = await Promise.all([
      follow(worker('feed'), probes, revision),
      scene.slowReader && readSlowly(slow, withProbe),
      ...team(write, scene.writers),
      ...team(read, scene.readers),
    ]);
    await this.#close(probes, position);
  }

  /** The last writes are checked only by what is read after them. */
  async #close(probes: Probe[], position: number): Promise<void> {
    const deadline = performance.now() + this.#options.timeout;
    const readLast = async (probe: Probe) =>
      (await probe.snapshot()).outcome === 'ok' && (await probe.feed(position));
    while (!(await Promise.all(probes.map(readLast))).some(Boolean) && performance.now() < deadline)
      await sleep(100);
  }
}
