import { oldestKeptOf } from '../model/problem.js';
import type { Fact, Store } from '../room/store.js';
import type { Reached } from './bodies.js';

const PAGE = 1000;
const POSITION_BYTES = 200;
/** Rooms whose first position is looked up at a time. */
const LOOKUPS = 16;

/** Records the moment from which changes are owed, unless some node has done so before. */
export async function markFirstStart(store: Store): Promise<void> {
  if ((await store.facts.read('sender')).facts.has('-began')) return;
  // It is stored negated, so that of two nodes that start together the earlier counts.
  await store.facts.write('sender', [['-began', -(await store.due(0)).now]], { onlyRaise: true });
}

/** The last revision of each room that the receiver has taken whole. */
export class Positions {
  /** In a later epoch they may name commits that were lost. The stored ones went back with the log. */
  readonly epoch: string;
  readonly #store: Store;
  readonly #revisions: Map<string, number>;
  #unstored = new Map<string, number | null>();

  private constructor(store: Store, epoch: string, revisions: ReadonlyMap<string, number>) {
    this.epoch = epoch;
    this.#store = store;
    this.#revisions = new Map(revisions);
  }

  static async load(store: Store): Promise<Positions> {
    const { epoch } = store;
    const { facts } = await store.facts.read('sender');
    if (!facts.has('placed')) {
      await placeAt(store, -(facts.get('-began') ?? 0));
      await store.facts.write('sender', [['placed', 1]]);
    }
    return new Positions(store, epoch, (await store.facts.read('webhook')).facts);
  }

  /** The memory that they take. */
  get bytes(): number {
    return POSITION_BYTES * this.#revisions.size;
  }

  of(room: string): number | undefined {
    return this.#revisions.get(room);
  }

  /** As a feed's `after`. */
  asAfter(rooms: Iterable<string> = this.#revisions.keys()): Record<string, number> {
    const known = [...rooms].filter((room) => this.#revisions.has(room));
    return Object.fromEntries(known.map((room) => [room, this.of(room) as number]));
  }

  move(reached: Reached): void {
    for (const [room, revision] of reached) {
      if (revision === (this.of(room) ?? null)) continue;
      if (revision === null) this.#revisions.delete(room);
      else this.#revisions.set(room, revision);
      this.#unstored.set(room, revision);
    }
  }

  /** A position that is lost, or that a former sender writes late, can only cause repeats. */
  async store(): Promise<void> {
    const moved = this.#unstored;
    if (moved.size === 0 || this.epoch !== this.#store.epoch) return;
    this.#unstored = new Map();
    await this.#store.facts.write('webhook', [...moved], { onlyRaise: true }).catch((error) => {
      this.#unstored = new Map([...moved, ...this.#unstored]);
      throw error;
    });
  }
}

/** Gives each room the position that it had just before `time`. */
async function placeAt(store: Store, time: number): Promise<void> {
  const positionOf = (room: string) =>
    store.revisionAt(room, time - 1).then(
      (revision): Fact[] => [[room, revision]],
      // Without a position, the room is sent from the oldest that is kept.
      (error) => (oldestKeptOf(error) === undefined ? Promise.reject(error) : []),
    );
  for (let after: string | undefined = ''; after !== undefined; ) {
    const rooms: string[] = (await store.list({ prefix: '', after, limit: PAGE })).map(({ room }) => room);
    after = rooms.length === PAGE ? rooms.at(-1) : undefined;
    const facts: Fact[] = [];
    while (rooms.length > 0)
      facts.push(...(await Promise.all(rooms.splice(0, LOOKUPS).map(positionOf))).flat());
    await store.facts.write('webhook', facts, { onlyRaise: true });
  }
}
