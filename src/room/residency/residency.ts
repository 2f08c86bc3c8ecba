import type { Budget } from '../../budget/budget.js';
import { LruList } from '../../budget/lru-list.js';
import { BulkChanges, type Changes } from '../../model/bulk-changes.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { notApplied } from '../../model/problem.js';
import { RoomState } from '../room-state.js';
import { hasRecords, type Store } from '../store.js';
import { footprintOf } from './footprint.js';
import { ResidentRoom } from './resident-room.js';

/** `passing` is for work that visits many rooms once. It leaves the order of unloading as it is. */
export type Use = 'active' | 'passing';

/** Hears of every new state of every room in memory. */
export interface Subscriber {
  /**
   * Called as soon as readers can see `state`, which came from a commit, another node or a load. Only its
   * leases may differ. `old` is undefined at a load. `changes` lead from `old` to `state`, if they are known.
   */
  published(room: string, old: RoomState | undefined, state: RoomState, changes: Changes | undefined): void;
  /** Whether it wants the changes by which this room catches up with the store. */
  follows?(room: string): boolean;
}

/** From this part of a limit on, rooms are kept ready to be unloaded, and none is loaded ahead of need. */
const TIGHT = 0.85;

/**
 * The rooms that are in memory. Whoever reads or writes one holds it, so a name never has two copies
 * in use. The rest are unloaded when idle or when space runs out, the least recently used first.
 */
export class Residency {
  /** Rises when all copies are dropped. What was worked out from an earlier one must not be published. */
  generation = 0;
  closed = false;
  readonly #budget: Budget;
  readonly #limits: Limits;
  readonly #storeInMemory: boolean;
  readonly #empty: RoomState;
  readonly #rooms = new Map<string, ResidentRoom>();
  /** A room that is found unable to go leaves this list until it can, so a refusal never scans it twice. */
  readonly #candidates = new LruList<ResidentRoom>();
  readonly #withUnstoredRenewals = new Set<ResidentRoom>();
  readonly #subscribers: Subscriber[] = [];
  #occupants = 0;

  constructor(store: Store, budget: Budget, limits: Limits, nodeSize?: number) {
    this.#budget = budget;
    this.#limits = limits;
    this.#storeInMemory = store.inMemory ?? false;
    this.#empty = RoomState.empty(nodeSize);
    budget.tenants = { held: () => store.heldBytes ?? 0, unload: (enough) => this.#unloadUntil(enough) };
    store.watchEpoch?.(() => this.#dropCopies());
  }

  get size(): number {
    return this.#rooms.size;
  }

  get occupants(): number {
    return this.#occupants;
  }

  get tight(): boolean {
    return (
      this.#budget.used > TIGHT * this.#budget.limit ||
      this.size > TIGHT * this.#limits.maxRooms ||
      this.#occupants > TIGHT * this.#limits.maxOccupants
    );
  }

  subscribe(subscriber: Subscriber): void {
    this.#subscribers.push(subscriber);
  }

  isFollowed(name: string): boolean {
    return this.#subscribers.some((subscriber) => subscriber.follows?.(name));
  }

  peek(name: string): ResidentRoom | undefined {
    return this.#rooms.get(name);
  }

  /** The room, which may not be loaded yet. It stays in memory until `release`. */
  hold(name: string, use: Use = 'active'): ResidentRoom {
    if (this.closed) throw notApplied('The rooms are closed.');
    const room = this.#rooms.get(name) ?? this.#add(name);
    room.holders++;
    if (use === 'active') this.#touch(room);
    return room;
  }

  release(room: ResidentRoom): void {
    if (--room.holders > 0) return;
    if (!room.loaded || !room.state.head.stored) this.#unload(room);
    else if (this.#candidates.has(room)) return;
    else if (room.lastUsed) this.#touch(room);
    else this.#candidates.makeOldest(room);
  }

  /**
   * The one place where a room changes for readers and subscribers. `state` was worked out from `base`.
   * On a shared store a fetch and a commit can race, each from its own `base`. The later version wins.
   */
  publish(room: ResidentRoom, base: RoomState, state: RoomState, changes: Changes | undefined): void {
    const { state: old, loaded } = room;
    if (old !== base && old.head.version >= state.head.version && old.head !== base.head) return;
    this.#occupants += state.head.count - old.head.count;
    this.#budget.count(footprintOf(state) - footprintOf(old));
    room.replace(state, changes);
    // A fetch may have published the first of these changes already.
    const overlaps = old.revision !== base.revision;
    const news = overlaps ? changesAfter(old.revision, changes) : changes;
    for (const subscriber of this.#subscribers)
      subscriber.published(room.name, loaded ? old : undefined, state, news);
  }

  /** Throws unless this many more occupants may be in memory. */
  makeSpaceFor(occupants: number): void {
    const most = this.#limits.maxOccupants - occupants;
    if (this.#occupants <= most) return;
    if (most >= 0) this.#unloadUntil(() => this.#occupants <= most);
    if (this.#occupants > most) throw limitExceeded('maxOccupants', this.#limits);
  }

  unloadIdle(idleMs: number): void {
    const now = Date.now();
    for (let room = this.#candidates.oldest; room && now - room.lastUsed >= idleMs; ) {
      const { newer } = room;
      const { due } = room.state.head;
      // A time that is long past is stale: another node has swept the room since.
      if (due === null || Math.abs(due - now) >= idleMs) this.#evict(room, now);
      room = newer;
    }
  }

  /** Lets rooms be unloaded again whose unstored renewals have run out. */
  reviewRenewals(): void {
    const now = Date.now();
    for (const room of this.#withUnstoredRenewals) {
      if (room.unstoredUntil > now) continue;
      this.#withUnstoredRenewals.delete(room);
      if (!this.#candidates.has(room)) this.#candidates.makeOldest(room);
    }
  }

  /** Refuses every later `hold`. */
  close(): void {
    this.closed = true;
  }

  #add(name: string): ResidentRoom {
    const { maxRooms } = this.#limits;
    this.#unloadUntil(() => this.size < maxRooms);
    if (this.size >= maxRooms) throw limitExceeded('maxRooms', this.#limits);
    const bytes = footprintOf(this.#empty);
    this.#budget.require(bytes, 'reading');
    this.#budget.count(bytes);
    const room = new ResidentRoom(name, this.#empty);
    this.#rooms.set(name, room);
    return room;
  }

  /** After a failover a copy may hold commits that were lost. A room in use is loaded whole at its next use. */
  #dropCopies(): void {
    this.generation++;
    for (const room of this.#rooms.values()) {
      room.loaded = false;
      room.past?.clear();
      if (room.holders === 0) this.#unload(room);
    }
  }

  #touch(room: ResidentRoom): void {
    room.lastUsed = Date.now();
    this.#candidates.makeNewest(room);
  }

  #unloadUntil(enough: () => boolean): void {
    while (!enough() && this.#candidates.oldest) this.#evict(this.#candidates.oldest, Date.now());
  }

  /** Unloads a room if it can go. Either way it is no longer a candidate. */
  #evict(room: ResidentRoom, now: number): void {
    const { head } = room.state;
    this.#candidates.remove(room);
    if (room.holders > 0) return;
    // A store in this process shares the occupants, so nothing would be freed.
    if (this.#storeInMemory && (hasRecords(head) || head.capacity !== null)) return;
    if (room.unstoredUntil > now) this.#withUnstoredRenewals.add(room);
    else this.#unload(room);
  }

  #unload(room: ResidentRoom): void {
    this.#candidates.remove(room);
    this.#withUnstoredRenewals.delete(room);
    this.#rooms.delete(room.name);
    this.#occupants -= room.state.head.count;
    this.#budget.count(-footprintOf(room.state));
    room.past?.clear();
  }
}

function changesAfter(revision: number, changes: Changes | undefined): Changes | undefined {
  return changes instanceof BulkChanges ? undefined : changes?.filter((change) => change.revision > revision);
}
