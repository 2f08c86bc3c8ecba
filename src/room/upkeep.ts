import { setImmediate as turn } from 'node:timers/promises';
import type { ResidentRooms } from './residency/residency.js';
import type { Retention } from './store.js';

const SWEEP_MS = 250;
/** Being out of touch with the store, or frozen, for longer than this counts as an outage. */
const OUTAGE_MS = 1250;
const POLL_MS = 1000;
const TIDY_MS = 10_000;
/** Rooms that are due this soon are loaded ahead, so that loading does not make an expiry late. */
const PRELOAD_MS = 25_000;
const AT_ONCE = 64;

/** The work that no request asks for: expiry, following other nodes, trimming history, unloading idle rooms. */
export class Upkeep {
  readonly #rooms: ResidentRooms;
  readonly #retention: Retention;
  readonly #idleMs: number;
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #running = new Map<string, Promise<void>>();
  #stopped = false;
  #lastLook = 0;
  #graceFrom = 0;

  constructor(rooms: ResidentRooms, retention: Retention, idleMs: number) {
    this.#rooms = rooms;
    this.#retention = retention;
    this.#idleMs = idleMs;
    const { store } = rooms;
    this.#every(SWEEP_MS, 'expiry', () => this.#expire());
    this.#every(Math.min(TIDY_MS, Math.max(SWEEP_MS, idleMs / 2)), 'tidying', () => this.tidy());
    if (!store.shared) return;
    store.watch?.((name) => this.#follow(name));
    // A lost hint only delays a feed until this.
    this.#every(POLL_MS, 'following', async () => {
      for (const { name } of rooms.all()) this.#follow(name);
    });
  }

  async tidy(): Promise<void> {
    const { store } = this.#rooms;
    this.#rooms.unloadIdle(this.#idleMs);
    await this.#inTurns(await store.trim(this.#retention), 'forgetting', (name) => this.#forget(name));
    await this.#inTurns((await store.due(PRELOAD_MS)).rooms, 'loading', async (name) => {
      if (!this.#rooms.peek(name)) this.#rooms.release(await this.#rooms.acquire(name));
    });
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    for (const timer of this.#timers) clearInterval(timer);
    await Promise.all(this.#running.values());
  }

  /** One timer serves every lease: the store knows when each room is next due, in memory or not. */
  async #expire(): Promise<void> {
    const lastLook = this.#lastLook;
    // If the store cannot be asked, the next look counts as the first after an outage.
    this.#lastLook = 0;
    const { now, rooms } = await this.#rooms.store.due(0);
    if (now - lastLook > OUTAGE_MS) this.#graceFrom = now;
    this.#lastLook = now;
    if (rooms.length === 0) return;
    // Timers run before sockets are read. Let in the renewals that had arrived by `now`, on new connections too.
    await turn();
    await turn();
    // Not awaited: a room that is busy with an import must not hold up the others.
    for (const name of rooms)
      this.#once(`expiry in ${name}`, () => this.#rooms.get(name).sweep(now, () => this.#graceFrom));
  }

  #follow(name: string): void {
    const room = this.#rooms.peek(name);
    if (room?.hub && !this.#stopped) room.refresh()?.catch(() => {});
  }

  async #forget(name: string): Promise<void> {
    const kept = await this.#rooms.store.kept(name);
    await this.#rooms.get(name).write((working) => {
      working.purge = working.revision === kept.revision && working.count === 0 && working.capacity === null;
    }, 'alone');
  }

  async #inTurns(names: string[], work: string, task: (name: string) => Promise<void>): Promise<void> {
    for (let start = 0; start < names.length && !this.#stopped; start += AT_ONCE) {
      const some = names.slice(start, start + AT_ONCE);
      await Promise.all(some.map((name) => this.#once(`${work} ${name}`, () => task(name))));
      await turn();
    }
  }

  #every(ms: number, work: string, task: () => Promise<void>): void {
    this.#timers.push(setInterval(() => this.#once(work, task), ms).unref());
    this.#once(work, task);
  }

  /** Starts `task` unless the same work is still under way. */
  #once(work: string, task: () => Promise<void>): Promise<void> | undefined {
    if (this.#stopped || this.#running.has(work)) return this.#running.get(work);
    const running = (async () => task())()
      .catch((error) => this.#rooms.observer.failed?.(work, error))
      .finally(() => this.#running.delete(work));
    this.#running.set(work, running);
    return running;
  }
}
