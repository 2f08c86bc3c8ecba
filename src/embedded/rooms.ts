import type { Admission } from '../budget/admission.js';
import type { Budget } from '../budget/budget.js';
import type { AcrossCollectReply, AcrossLine, InRoom } from '../live/across.js';
import type { Followed, Occupant, Selected, Whole } from '../live/types.js';
import type { JsonObject } from '../model/json.js';
import type { Limits } from '../model/limits.js';
import { checkName } from '../model/names.js';
import { Across } from '../room/across/across.js';
import { type Assembly, assemble, type RoomsOptions } from '../room/assembly.js';
import type { Observer } from '../room/context.js';
import type { Health, RoomInfo, Store } from '../room/store.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import { EmbeddedAcross } from './across.js';
import { EmbeddedDoor } from './door.js';
import { EmbeddedRoom } from './embedded-room.js';
import { withCriteria } from './options.js';
import type * as T from './types.js';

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
  readonly #context: Assembly;
  readonly #door: EmbeddedDoor;
  readonly #embedded: EmbeddedAcross;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(store: Store, options: RoomsOptions = {}) {
    this.#context = assemble(store, options);
    this.#door = new EmbeddedDoor(store.epoch);
    this.across = new Across(this.#context, this.#door);
    this.#embedded = new EmbeddedAcross(this.across, this.#door);
    this.epoch = store.epoch;
    this.limits = this.#context.limits;
    this.budget = this.#context.budget;
    this.admission = this.#context.admission;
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
      await this.#door.close();
      this.endFeeds();
      await this.#context.close();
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
    return this.#context.background.tidy();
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
