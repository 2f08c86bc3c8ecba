import { HEAP_BYTES, relievers } from '../budget/heap-guard.js';
import { DEFAULT_LIMITS, type Limits } from '../model/limits.js';
import { checkName } from '../model/names.js';
import type { Feed } from './feed/feed.js';
import { ResidentRooms } from './residency/residency.js';
import type { Observer } from './residency/resident-room.js';
import { Room } from './room.js';
import type { Health, Retention, RoomInfo, Store } from './store.js';
import { Upkeep } from './upkeep.js';

export interface RoomsOptions {
  readonly limits?: Partial<Limits>;
  readonly retention?: Partial<Retention>;
  /** A room that nobody has used for this long leaves memory. */
  readonly idleSeconds?: number;
  /** @internal Tests use tiny nodes, so that a few occupants make a deep tree. */
  readonly nodeSize?: number;
}

const MiB = 1024 * 1024;
export const DEFAULT_RETENTION: Retention = { seconds: 7 * 24 * 3600, changes: 2_000_000, bytes: 2048 * MiB };
const IN_MEMORY_HISTORY_BYTES = Math.min(256 * MiB, HEAP_BYTES / 8);
export const DEFAULT_IDLE_SECONDS = 300;

/** All the rooms of one store. */
export class Rooms {
  /** Names the history that revisions count in. */
  readonly epoch: string;
  readonly limits: Limits;
  readonly #resident: ResidentRooms;
  readonly #upkeep: Upkeep;
  readonly #feeds = new Set<Feed>();
  readonly #relieve = () => this.#resident.unloadUnused();
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(store: Store, { limits, retention, idleSeconds, nodeSize }: RoomsOptions = {}) {
    this.epoch = store.epoch;
    this.limits = withDefaults(DEFAULT_LIMITS, limits);
    this.#resident = new ResidentRooms(store, this.limits, nodeSize);
    const defaults = store.inMemory
      ? { ...DEFAULT_RETENTION, bytes: IN_MEMORY_HISTORY_BYTES }
      : DEFAULT_RETENTION;
    const idleMs = (idleSeconds ?? DEFAULT_IDLE_SECONDS) * 1000;
    this.#upkeep = new Upkeep(this.#resident, withDefaults(defaults, retention), idleMs);
    relievers.add(this.#relieve);
  }

  /** A room needs no creating, and this allocates nothing lasting. */
  room(name: string): Room {
    return new Room(checkName('room', name), this.#resident, this.#feeds);
  }

  /** The rooms that have an occupant, a capacity or kept history, in order of name. */
  list({ prefix = '', after = '', limit = 1000 } = {}): Promise<RoomInfo[]> {
    return this.#resident.store.list({
      prefix: prefix.normalize('NFC'),
      after: after.normalize('NFC'),
      limit,
    });
  }

  /** Lets the writes in flight finish, and closes the store. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      relievers.delete(this.#relieve);
      this.endFeeds();
      await this.#upkeep.stop();
      await Promise.allSettled([...this.#resident.all()].map((room) => room.locked()));
      await this.#resident.store.close();
    })();
    return this.#closing;
  }

  /** @internal */
  endFeeds(): void {
    for (const feed of this.#feeds) feed.end();
  }

  /** @internal */
  ping(): Promise<Health> {
    return this.#resident.store.ping();
  }

  /** @internal Does now what is otherwise done every few seconds: trimming, forgetting and unloading. */
  tidy(): Promise<void> {
    return this.#upkeep.tidy();
  }

  /** @internal */
  observe(observer: Observer): void {
    this.#resident.observer = { ...this.#resident.observer, ...observer };
  }

  /** @internal What is in memory now, and how many revisions the slowest feed is behind. */
  get stats(): { rooms: number; occupants: number; feeds: number; feedLag: number } {
    const feedLag = [...this.#feeds].reduce((most, { lag }) => Math.max(most, lag), 0);
    return {
      rooms: this.#resident.size,
      occupants: this.#resident.occupants,
      feeds: this.#feeds.size,
      feedLag,
    };
  }
}

function withDefaults<Values extends object>(defaults: Values, given: Partial<Values> = {}): Values {
  return {
    ...defaults,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
  };
}
