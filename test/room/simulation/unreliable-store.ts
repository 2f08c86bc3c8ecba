import { notApplied, outcomeUnknown } from '../../../src/model/problem.js';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { gate } from '../../support/gated-store.js';

export interface Witness {
  offered(room: string, commit): void;
  stored(room: string, commit): void;
}

/**
 * The memory store, made to behave like one on disk or, if `shared`, like a database that several nodes
 * use. Its calls take a while and can fail, as `chance` decides.
 */
export class UnreliableStore {
  /** The share of calls that fail: 1 is an outage. */
  failing = 0;
  /** The share of calls that are held until `release`. */
  stalling = 0;
  readonly tally = {
    loads: 0,
    refused: 0,
    unknownAndStored: 0,
    unknownAndLost: 0,
    sharedBatches: 0,
    deferred: 0,
  };
  readonly #inner = new MemoryStore();
  readonly #locks = new Map<string, Promise<void>>();
  #stalled: (() => void)[] = [];

  constructor(
    readonly shared: boolean,
    readonly chance: (share: number) => boolean,
    readonly witness: Witness,
  ) {}

  release() {
    for (const resume of this.#stalled.splice(0)) resume();
  }

  /** What one node sees of it. */
  connect() {
    const inner = this.#inner;
    const guarded =
      (name: string) =>
      async (...args) => {
        await this.#reach();
        return inner[name](...args);
      };
    const overrides = {
      shared: this.shared,
      inMemory: false,
      heldBytes: 0,
      ...Object.fromEntries(['due', 'trim', 'kept'].map((name) => [name, guarded(name)])),
      fetch: (room, known) => this.#fetch(room, known),
      transact: (known, options) => this.#transact(known, options),
      batchRooms: this.shared ? 3 : undefined,
      changes: (...args) => this.#trickle(inner.changes(...args)),
      changed: this.shared ? (known) => this.#changed(known) : undefined,
      close: async () => {},
    };
    return new Proxy(inner, {
      get: (target, name) =>
        name in overrides
          ? overrides[name]
          : typeof target[name] === 'function'
            ? target[name].bind(target)
            : target[name],
    });
  }

  async #fetch(room, known) {
    await this.#reach();
    const update = await this.#inner.fetch(room, known);
    if (!known && update?.head.stored) this.tally.loads++;
    await this.linger();
    return update && { ...update, parts: this.#trickle(update.parts) };
  }

  async #changed(known) {
    await this.#reach();
    const news = await Promise.all(
      [...known].map(async ([room, head]) => (await this.#inner.fetch(room, head)) && room),
    );
    return news.filter(Boolean);
  }

  async #transact(known, { alone }) {
    await this.#reach();
    const deferred = new Set([...known.keys()].filter((room) => !alone && this.#locks.has(room)));
    const taken = new Map([...known].filter(([room]) => !deferred.has(room)));
    this.tally.deferred += deferred.size;
    const unlocks = this.shared ? await Promise.all([...taken.keys()].map((room) => this.#lock(room))) : [];
    const release = () => {
      for (const unlock of unlocks) unlock();
    };
    const batch = await this.#inner.transact(taken);
    return {
      ...batch,
      deferred,
      release,
      commit: (commits) => this.#commit(batch, commits).finally(release),
    };
  }

  async #commit(batch, commits) {
    await this.linger();
    if (commits.length > 1) this.tally.sharedBatches++;
    for (const commit of commits) this.witness.offered(commit.room, commit);
    const fails = this.chance(this.failing);
    const known = fails && this.chance(1 / 3);
    if (fails && (known || this.chance(1 / 2))) {
      this.tally[known ? 'refused' : 'unknownAndLost']++;
      throw (known ? notApplied : outcomeUnknown)('The commit failed.');
    }
    for (const commit of commits) this.witness.stored(commit.room, commit);
    const refused = await batch.commit(commits);
    await this.linger();
    if (!fails) return refused;
    this.tally.unknownAndStored++;
    throw outcomeUnknown('The answer to the commit was lost.');
  }

  async #lock(room: string) {
    const [earlier, mine] = [this.#locks.get(room), gate()];
    this.#locks.set(room, mine.opened);
    await earlier;
    return () => {
      if (this.#locks.get(room) === mine.opened) this.#locks.delete(room);
      mine.open();
    };
  }

  async *#trickle(chunks) {
    for await (const chunk of chunks) {
      await this.#reach();
      yield chunk;
    }
  }

  async #reach() {
    await this.linger();
    if (this.chance(this.failing)) throw notApplied('The store cannot be reached.');
  }

  async linger() {
    if (this.chance(this.stalling)) await new Promise<void>((resume) => this.#stalled.push(resume));
    while (this.chance(0.2)) await new Promise(setImmediate);
  }
}
