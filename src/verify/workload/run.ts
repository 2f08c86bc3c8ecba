import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../../client/index.js';
import type { History, Room } from '../history.js';
import { watchAwareness } from './awareness.js';
import { sendTimedEvents } from './event-time.js';
import { ExpectedOccupants } from './expected-occupants.js';
import { followFilter, followResults, followSocket } from './followers.js';
import { Nodes } from './nodes.js';
import { askAboutThePast } from './past.js';
import { Probe } from './probe.js';
import { Random } from './random.js';
import { Recorder } from './recorder.js';
import { setUp, takeDown } from './rooms.js';
import { type ExtraWorker, SCENES, type Scene } from './scenes.js';
import { holdJoins, holdLeases, sendOutOfOrder } from './scripts.js';
import { follow, read, readSlowly, type Worker, write } from './workers.js';

/** The history is held in memory, so a run ends here whatever its duration. */
const MOST_OPERATIONS = 2_000_000;
/** The server promises a second. The rest is for a machine that is busy. */
const SLACK_MS = 5000;
const KILLS = 2;

const EXTRA_WORKERS: Record<ExtraWorker, (worker: Worker, probes: Probe[]) => Promise<void>> = {
  slow: readSlowly,
  filter: followFilter,
  results: followResults,
  past: askAboutThePast,
  socket: followSocket,
  leases: holdLeases,
  seq: sendOutOfOrder,
  joins: holdJoins,
  awareness: watchAwareness,
  timed: sendTimedEvents,
};

interface RunOptions {
  urls: string[];
  token?: string;
  seed: number;
  /** Milliseconds of load. */
  duration: number;
  /** Milliseconds that a node may stay silent. */
  timeout: number;
  /** Milliseconds by which an expiry or a result may be late while the server answers promptly. */
  slack?: number;
  /** Kills the server and starts it again. The time that it takes is added to the duration. */
  restart?: () => Promise<void>;
  /** Ends the load early. The rooms are still read once more and emptied. */
  signal?: AbortSignal;
  /** Called when the load begins and then several times a second. An operation under way has an `end` of 0. */
  onProgress?: (progress: { elapsed: number; history: History }) => void;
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
    const server = await nodes.describe();
    return await new Load(nodes, options).run(rooms, server);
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
  #kills = 0;
  /** Microseconds spent on restarts. */
  #downtime = 0;

  constructor(nodes: Nodes, options: RunOptions) {
    this.#nodes = nodes;
    this.#options = options;
    setMaxListeners(0, this.#giveUp.signal);
  }

  async run(rooms: Room[], server: History['server']): Promise<History> {
    const { seed, urls, timeout, slack = SLACK_MS, onProgress } = this.#options;
    const { operations, epochs } = this.#recorder;
    const startedAt = new Date().toISOString();
    const history = (): History => ({
      seed,
      startedAt,
      duration: this.#duration,
      nodes: urls,
      rooms,
      slack: slack * 1000,
      kills: this.#kills,
      epochs: epochs.size,
      server,
      operations,
    });
    const playing = Promise.all(rooms.map((room, index) => this.#play(room, index)));
    do {
      onProgress?.({ elapsed: this.#elapsed, history: history() });
      await sleep(100);
      await this.#killIfDue().catch(async (error) => {
        this.#duration = this.#recorder.now;
        this.#giveUp.abort();
        await playing;
        throw error;
      });
    } while (this.#running());
    const timer = setTimeout(() => this.#giveUp.abort(), timeout * (urls.length + 2) + 2 * slack);
    await playing.finally(() => clearTimeout(timer));
    return history();
  }

  /** Milliseconds of load so far. */
  get #elapsed(): number {
    return (this.#recorder.now - this.#downtime) / 1000;
  }

  get #killsLeft(): number {
    return this.#options.restart ? KILLS - this.#kills : 0;
  }

  /** The kills divide the load into equal parts, however long a restart takes. */
  async #killIfDue(): Promise<void> {
    const { restart, duration } = this.#options;
    const due = (duration * (this.#kills + 1)) / (KILLS + 1);
    if (!this.#killsLeft || this.#elapsed < due || !this.#running()) return;
    await restart?.();
    this.#downtime = this.#recorder.now - due * 1000;
    this.#kills++;
  }

  readonly #running = (): boolean => {
    const { now, operations } = this.#recorder;
    const { duration, signal } = this.#options;
    const over = this.#elapsed > duration && !this.#killsLeft;
    if (over || signal?.aborted || operations.length >= MOST_OPERATIONS) this.#duration ||= now;
    return !this.#duration;
  };

  async #play({ name, revision }: Room, room: number): Promise<void> {
    const scene = SCENES[room] as Scene;
    const { seed, timeout, slack = SLACK_MS } = this.#options;
    const { signal } = this.#giveUp;
    const shared = { recorder: this.#recorder, expected: new ExpectedOccupants(scene), signal };
    const probeOf = (client: Client, node: number) =>
      new Probe(client.room(name), {
        ...shared,
        where: { room, node },
        openSocket: () => this.#nodes.openSocket(node, signal),
      });
    const probes = this.#nodes.clients.map(probeOf);
    const revisions = { first: revision, latest: revision };
    const worker = (role: string): Worker => {
      const random = new Random(seed, `${scene.name} ${role}`);
      // A connection that has carried a long list has grown a buffer to hold the next.
      const withProbe: Worker['withProbe'] = async (use) => {
        const node = random.below(probes.length);
        const client = this.#nodes.connect(node);
        await use(probeOf(client, node)).finally(() => client.close());
      };
      return { scene, name: role, random, running: this.#running, slack, timeout, revisions, withProbe };
    };
    // Each keeps to one node, so that a frozen node holds up only its own.
    const team = (work: typeof write, size: number) =>
      Array.from({ length: Math.max(size, probes.length) }, (_, index) =>
        work(worker(`${work.name} ${index}`), probes[index % probes.length] as Probe),
      );
    const extras = Promise.all(
      scene.extras.map((extra, index) => EXTRA_WORKERS[extra](worker(`${extra}-${index}`), probes)),
    );
    if (scene.scripted) return void (await extras);
    const [position] = await Promise.all([
      follow(worker('feed'), probes),
      extras,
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
