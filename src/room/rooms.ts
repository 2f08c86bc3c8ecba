import { Admission } from '../budget/admission.js';
import { Budget } from '../budget/budget.js';
import { WorkQueue } from '../budget/work-queue.js';
import type { AcrossCollectReply, AcrossLine, InRoom } from '../live/across.js';
import type { Followed, Occupant, Selected, Whole } from '../live/types.js';
import type { JsonObject } from '../model/json.js';
import { DEFAULT_LIMITS, type Limits } from '../model/limits.js';
import { checkName } from '../model/names.js';
import { PartialCache } from '../query/partials.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import { Across } from './across/across.js';
import { Activity } from './across/activity.js';
import { Background } from './background.js';
import type { Context, Foundation, Observer } from './context.js';
import { EmbeddedAcross } from './embedded/across.js';
import { EmbeddedDoor } from './embedded/door.js';
import { EmbeddedRoom } from './embedded/embedded-room.js';
import { withCriteria } from './embedded/options.js';
import type * as T from './embedded/types.js';
import { Grace } from './expiry/grace.js';
import { Feeds } from './feed/feeds.js';
import { SortedOrders } from './read/sorted-orders.js';
import { freshnessFor } from './residency/freshness.js';
import { Loader } from './residency/loader.js';
import { Residency } from './residency/residency.js';
import type { Health, Retention, RoomInfo, Store } from './store.js';
import { Committer } from './write/committer.js';
import { LONGEST_TTL } from './write/operations.js';
import { Writer } from './write/writer.js';

export interface RoomsOptions {
  readonly limits?: Partial<Limits>;
  readonly retention?: Partial<Retention>;
  /** A room that nobody has used for this long leaves memory. */
  readonly idleSeconds?: number;
  /** How long a person's highest `seq` is remembered after they have gone. */
  readonly keepSeqSeconds?: number;
  /** @internal Tests use tiny nodes, so that a few occupants make a deep tree. */
  readonly nodeSize?: number;
}

const MiB = 1024 * 1024;
export const DEFAULT_RETENTION: Retention = { seconds: 7 * 24 * 3600, changes: 2_000_000, bytes: 2048 * MiB };
export const DEFAULT_IDLE_SECONDS = 300;
export const DEFAULT_KEEP_SEQ_SECONDS = 24 * 3600;
/** Pieces of background work at a time, for a store that does not say. They share one flush. */
const CONCURRENCY = 128;

/** All the rooms of one store. */
export class Rooms {
  /** Names the history that revisions count in. */
  readonly epoch: string;
  readonly limits: Limits;
  /** @internal For what a door holds itself, such as bodies and replies. */
  readonly budget: Budget;
  /** @internal */
  readonly admission: Admission;
  /** @internal What every door's reads across rooms are made of. */
  readonly across: Across;
  readonly #context: Context;
  readonly #background: Background;
  readonly #door: EmbeddedDoor;
  readonly #embedded: EmbeddedAcross;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(store: Store, options: RoomsOptions = {}) {
    const limits = withDefaults(DEFAULT_LIMITS, options.limits);
    const [budget, admission] = [new Budget(limits), new Admission(limits)];
    const observer: Observer = {};
    const workQueue = new WorkQueue(store.concurrency ?? CONCURRENCY, (work, error) =>
      observer.failed?.(work, error),
    );
    const keepSeqMs = Math.ceil(
      Math.min(options.keepSeqSeconds ?? DEFAULT_KEEP_SEQ_SECONDS, LONGEST_TTL) * 1000,
    );
    const foundation: Foundation = { store, limits, keepSeqMs, budget, admission, workQueue, observer };

    const grace = new Grace();
    const residency = new Residency(foundation, options.nodeSize);
    const loader = new Loader(foundation, residency);
    const freshness = freshnessFor(foundation, residency, loader);
    const feeds = new Feeds(foundation);
    const activity = new Activity(foundation, feeds.backlogs);
    const committer = new Committer(foundation, { residency, loader, freshness, grace, activity });
    const writer = new Writer(foundation, residency, committer, grace);
    this.#context = {
      ...foundation,
      residency,
      freshness,
      writer,
      feeds,
      activity,
      partials: new PartialCache(budget),
      orders: new SortedOrders(budget),
    };

    const bytes = store.inMemory ? Math.min(256 * MiB, budget.limit / 8) : DEFAULT_RETENTION.bytes;
    const retention = withDefaults({ ...DEFAULT_RETENTION, bytes }, options.retention);
    const idleMs = (options.idleSeconds ?? DEFAULT_IDLE_SECONDS) * 1000;
    this.#background = new Background(this.#context, grace, retention, idleMs);
    this.#door = new EmbeddedDoor(store.epoch);
    this.across = new Across(this.#context, this.#door);
    this.#embedded = new EmbeddedAcross(this.across, this.#door);
    this.epoch = store.epoch;
    this.limits = limits;
    this.budget = budget;
    this.admission = admission;
  }

  /** A room needs no creating, and this allocates nothing lasting. */
  room<Data = JsonObject>(name: string): EmbeddedRoom<Data> {
    return new EmbeddedRoom(checkName('room', name), this.#context, this.#door);
  }

  /** The rooms that have an occupant, a capacity, a remembered `seq` or kept history, by name unless `sort` is given. */
  async list(options: T.RoomListOptions = {}): Promise<RoomInfo[]> {
    this.#door.admit('list', options);
    return this.across.list({ ...options, sort: withCriteria(options).sort });
  }

  /** Who is in several rooms, by room and then id. With `id`, where that person is. It is weakly consistent. */
  stream<Data = JsonObject>(options?: T.AcrossOptions & Whole): AsyncStream<InRoom<Occupant<Data>>>;
  stream<Data = JsonObject>(options: T.AcrossOptions): AsyncStream<InRoom<Selected<Data>>>;
  stream<Data>(options: T.AcrossOptions = {}): AsyncStream<InRoom<Selected<Data>>> {
    return this.#embedded.stream(options);
  }

  /** Runs a collector over that stream: one of the package's `Collectors`, or text such as `groupingBy(room,counting())`. */
  collect<Result = unknown, Data = JsonObject>(
    collector: string | Collector<InRoom<Occupant<Data>>, unknown, Result>,
    options: T.AcrossOptions = {},
  ): Promise<AcrossCollectReply<Result>> {
    return this.#embedded.collect(collector, options);
  }

  /** The change feeds of several rooms as one, with rooms that appear later. Each resumes from its own revision. */
  changes<Data = JsonObject>(
    options: T.AcrossChangesOptions & T.Selecting,
  ): AsyncStream<AcrossLine<Data, Followed<Data>>>;
  changes<Data = JsonObject>(options?: T.AcrossChangesOptions): AsyncStream<AcrossLine<Data>>;
  changes<Data>(options: T.AcrossChangesOptions = {}): AsyncStream<AcrossLine<Data, Followed<Data>>> {
    return this.#embedded.changes(options);
  }

  /** Leaves whatever was joined, ends reads and feeds, lets the writes in flight finish, and closes the store. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      const { feeds, residency, writer, store } = this.#context;
      await this.#door.close();
      this.endFeeds();
      feeds.close();
      const stopped = this.#background.stop();
      residency.close();
      await Promise.all([stopped, writer.drained()]);
      await store.close();
    })();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  endFeeds(): void {
    this.#context.feeds.endAll();
    this.#context.activity.endAll();
  }

  /** @internal */
  ping(): Promise<Health> {
    return this.#context.store.ping();
  }

  /** @internal */
  storeBytes(): Promise<number> {
    return this.#context.store.size();
  }

  /** @internal Does now what is otherwise done every few seconds: trimming, forgetting and unloading. */
  tidy(): Promise<void> {
    return this.#background.tidy();
  }

  /** @internal */
  observe(observer: Observer): void {
    Object.assign(this.#context.observer, observer);
  }

  /** @internal What is in memory now, and how many revisions the slowest feed is behind. */
  get stats(): { rooms: number; occupants: number; feeds: number; feedLag: number } {
    const { residency, feeds, activity } = this.#context;
    return {
      rooms: residency.size,
      occupants: residency.occupants,
      feeds: feeds.size + activity.size,
      feedLag: feeds.lag,
    };
  }
}

function withDefaults<Values extends object>(defaults: Values, given: Partial<Values> = {}): Values {
  return {
    ...defaults,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
  };
}
