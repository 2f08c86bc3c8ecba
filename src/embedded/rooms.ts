import type { AcrossCollectReply, AcrossLine, InRoom } from '../live/across.js';
import type { Followed, Occupant, Selected, Whole } from '../live/types.js';
import type { JsonObject } from '../model/json.js';
import type { Limits } from '../model/limits.js';
import { assemble, type RoomsOptions } from '../room/assembly.js';
import { RoomSet } from '../room/room-set.js';
import type { RoomInfo, Store } from '../room/store.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import { collectRooms, followRooms, streamRooms } from './across.js';
import { EmbeddedDoor } from './door.js';
import { EmbeddedRoom } from './embedded-room.js';
import type * as T from './types.js';

/** All the rooms of one store, for code in this process. */
export class Rooms {
  readonly limits: Limits;
  /** @internal What the other doors are given. */
  readonly set: RoomSet;
  readonly #door: EmbeddedDoor;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(store: Store, options: RoomsOptions = {}) {
    this.set = new RoomSet(assemble(store, options));
    this.#door = new EmbeddedDoor(this.set);
    this.limits = this.set.limits;
  }

  /** Names the history that revisions count in. It changes with a failover of the database. */
  get epoch(): string {
    return this.set.epoch;
  }

  /** A room needs no creating, and this allocates nothing lasting. */
  room<Data = JsonObject, Awareness = JsonObject>(name: string): EmbeddedRoom<Data, Awareness> {
    return new EmbeddedRoom(this.set.room(name), this.#door);
  }

  /** The rooms that have an occupant, a capacity, a remembered `seq` or kept history, by name unless `sort` is given. */
  async list(options: T.RoomListOptions = {}): Promise<RoomInfo[]> {
    return this.set.list(this.#door.check('listRooms', options));
  }

  /** Who is in several rooms, by room and then id. With `id`, where that person is. It is weakly consistent. */
  stream<Data = JsonObject>(options?: T.AcrossOptions & Whole): AsyncStream<InRoom<Occupant<Data>>>;
  stream<Data = JsonObject>(options: T.AcrossOptions): AsyncStream<InRoom<Selected<Data>>>;
  stream<Data>(options: T.AcrossOptions = {}): AsyncStream<InRoom<Selected<Data>>> {
    return streamRooms(this.#door, options);
  }

  /** Runs a collector over that stream: one of the package's `Collectors`, or text such as `groupingBy(room,counting())`. */
  collect<Result = unknown, Data = JsonObject>(
    collector: string | Collector<InRoom<Occupant<Data>>, unknown, Result>,
    options: T.AcrossOptions = {},
  ): Promise<AcrossCollectReply<Result>> {
    return collectRooms(this.#door, collector, options);
  }

  /** The change feeds of several rooms as one, with rooms that appear later. Each resumes from its own revision. */
  changes<Data = JsonObject>(
    options: T.AcrossChangesOptions & T.Selecting,
  ): AsyncStream<AcrossLine<Data, Followed<Data>>>;
  changes<Data = JsonObject>(options?: T.AcrossChangesOptions): AsyncStream<AcrossLine<Data>>;
  changes<Data>(options: T.AcrossChangesOptions = {}): AsyncStream<AcrossLine<Data, Followed<Data>>> {
    return followRooms(this.#door, options);
  }

  /** From now on, every door refuses this user's signed tokens that were issued up to `before`. */
  withdrawTokens(subject: string): Promise<{ before: string }> {
    return this.set.withdrawTokens(subject);
  }

  /** Writes every room of a data directory, as it was at one instant, to a new file. Writes go on meanwhile. */
  backup(file: string): Promise<void> {
    return this.set.backup(file);
  }

  /** Leaves whatever was joined, ends reads and feeds, lets the writes in flight finish, and closes the store. */
  close(): Promise<void> {
    this.#closing ??= this.#door.close();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
