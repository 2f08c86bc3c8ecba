import { BulkChanges, type Changes } from '../../model/bulk-changes.js';
import { limitExceeded } from '../../model/limits.js';
import { notApplied } from '../../model/problem.js';
import type { Foundation } from '../context.js';
import { RoomState } from '../room-state.js';
import { hasRecords } from '../store.js';
import { footprintOf } from './footprint.js';
import { type Linked, LruList } from './lru-list.js';
import { ResidentRoom } from './resident-room.js';

/** `passing` is for work that visits many rooms once. It leaves the order of unloading as it is. */
export type Use = 'active' | 'passing';

/** Hears of every new state of every room in memory. */
export interface Subscriber {
  /**
   * Called as soon as readers can see `state`, which came from a commit, another node or a load. Only its
   * leases may differ. `old` is undefined at a load. `changes` lead from `old` to `state`, if they are known.
   */
  published(
    room: string,
    old: RoomState | undefined,
    state: RoomState,
    changes: Changes | undefined,
    purged: boolean,
  ): void;
  /** Whether it wants the changes by which this room catches up with the store. */
  follows?(room: string): boolean;
}

/** From this part of a limit on, rooms are kept ready to be unloaded, and none is loaded ahead of need. */
const TIGHT = 0.85;

/** What decides whether a room may leave memory, and when. */
class Tenancy implements Linked<Tenancy> {
  older: Tenancy | undefined;
  newer: Tenancy | undefined;
  holders = 0;
  /** Zero for a room that has only been passed through. */
  lastUsed = 0;
  /** Until then some deadline is known only here, and unloading the room would expire someone early. */
  unstoredUntil = 0;

  constructor(readonly room: ResidentRoom) {}
}

/**
 * The rooms that are in memory. Whoever reads or writes one holds it, so a name never has two copies
 * in use. The rest are unloaded when idle or when space runs out, the least recently used first.
 */
export class Residency {
  readonly #foundation: Foundation;
  readonly #empty: RoomState;
  readonly #tenancies = new Map<string, Tenancy>();
  /** A room that is found unable to go leaves this list until it can, so a refusal never scans it twice. */
  readonly #candidates = new LruList<Tenancy>();
  readonly #withUnstoredRenewals = new Set<Tenancy>();
  readonly #subscribers: Subscriber[] = [];
  #occupants = 0;
  #closed = false;

  constructor(foundation: Foundation, nodeSize: number | undefined) {
    const { budget, store } = foundation;
    this.#foundation = foundation;
    this.#empty = RoomState.empty(nodeSize);
    budget.tenants = { held: () => store.heldBytes ?? 0, unload: (enough) => this.#unloadUntil(enough) };
  }

  get size(): number {
    return this.#tenancies.size;
  }

  get occupants(): number {
    return this.#occupants;
  }

  get tight(): boolean {
    const { budget, limits } = this.#foundation;
    return (
      budget.used > TIGHT * budget.limit ||
      this.size > TIGHT * limits.maxRooms ||
      this.#occupants > TIGHT * limits.maxOccupants
    );
  }

  subscribe(subscriber: Subscriber): void {
    this.#subscribers.push(subscriber);
  }

  isFollowed(name: string): boolean {
    return this.#subscribers.some((subscriber) => subscriber.follows?.(name));
  }

  peek(name: string): ResidentRoom | undefined {
    return this.#tenancies.get(name)?.room;
  }

  /** The room, which may not be loaded yet. It stays in memory until `release`. */
  hold(name: string, use: Use = 'active'): ResidentRoom {
    if (this.#closed) throw notApplied('The rooms are closed.');
    const tenancy = this.#tenancies.get(name) ?? this.#admit(name);
    tenancy.holders++;
    if (use === 'active') this.#touch(tenancy);
    return tenancy.room;
  }

  release(room: ResidentRoom): void {
    const tenancy = this.#tenancyOf(room);
    if (--tenancy.holders > 0) return;
    if (!room.state.head.stored) this.#unload(tenancy);
    else if (this.#candidates.has(tenancy)) return;
    else if (tenancy.lastUsed) this.#touch(tenancy);
    else this.#candidates.makeOldest(tenancy);
  }

  /**
   * Makes `state`, which was worked out from `base`, what readers see. On a shared store a fetch and a
   * commit can race, each from its own `base`. The later version wins.
   */
  publish(
    room: ResidentRoom,
    base: RoomState,
    state: RoomState,
    changes: Changes | undefined,
    purged = false,
  ): void {
    const { state: old, loaded } = room;
    if (old !== base && old.head.version >= state.head.version && old.head !== base.head) return;
    this.#occupants += state.head.count - old.head.count;
    this.#foundation.budget.count(footprintOf(state) - footprintOf(old));
    room.replace(state, changes);
    // A fetch may have published the first of these changes already.
    const overlaps = old.revision !== base.revision;
    const news = overlaps ? changesAfter(old.revision, changes) : changes;
    for (const subscriber of this.#subscribers)
      subscriber.published(room.name, loaded ? old : undefined, state, news, purged);
  }

  /** The room has a renewal that was not stored, and must stay until that deadline. */
  keepUntil(room: ResidentRoom, deadline: number): void {
    const tenancy = this.#tenancyOf(room);
    tenancy.unstoredUntil = Math.max(tenancy.unstoredUntil, deadline);
  }

  /** Throws unless this many more occupants may be in memory. */
  makeSpaceFor(occupants: number): void {
    const { limits } = this.#foundation;
    const fits = () => this.#occupants + occupants <= limits.maxOccupants;
    if (occupants <= limits.maxOccupants) this.#unloadUntil(fits);
    if (!fits()) throw limitExceeded('maxOccupants', limits);
  }

  unloadIdle(idleMs: number): void {
    const now = Date.now();
    for (let tenancy = this.#candidates.oldest; tenancy && now - tenancy.lastUsed >= idleMs; ) {
      const { newer } = tenancy;
      const { due } = tenancy.room.state.head;
      // A time that is long past is stale: another node has swept the room since.
      if (due === null || Math.abs(due - now) >= idleMs) this.#evict(tenancy, now);
      tenancy = newer;
    }
  }

  /** Lets rooms be unloaded again whose unstored renewals have run out. */
  reviewRenewals(): void {
    const now = Date.now();
    for (const tenancy of this.#withUnstoredRenewals) {
      if (tenancy.unstoredUntil > now) continue;
      this.#withUnstoredRenewals.delete(tenancy);
      if (!this.#candidates.has(tenancy)) this.#candidates.makeOldest(tenancy);
    }
  }

  /** Refuses every later `hold`. */
  close(): void {
    this.#closed = true;
  }

  #admit(name: string): Tenancy {
    const { budget, limits } = this.#foundation;
    this.#unloadUntil(() => this.size < limits.maxRooms);
    if (this.size >= limits.maxRooms) throw limitExceeded('maxRooms', limits);
    const bytes = footprintOf(this.#empty);
    budget.require(bytes, 'reading');
    budget.count(bytes);
    const tenancy = new Tenancy(new ResidentRoom(name, this.#empty));
    this.#tenancies.set(name, tenancy);
    return tenancy;
  }

  #tenancyOf({ name }: ResidentRoom): Tenancy {
    return this.#tenancies.get(name) as Tenancy;
  }

  #touch(tenancy: Tenancy): void {
    tenancy.lastUsed = Date.now();
    this.#candidates.makeNewest(tenancy);
  }

  #unloadUntil(enough: () => boolean): void {
    while (!enough() && this.#candidates.oldest) this.#evict(this.#candidates.oldest, Date.now());
  }

  /** Unloads a room if it can go. Either way it is no longer a candidate. */
  #evict(tenancy: Tenancy, now: number): void {
    const { head } = tenancy.room.state;
    this.#candidates.remove(tenancy);
    if (tenancy.holders > 0) return;
    // A store in this process shares the occupants, so nothing would be freed.
    if (this.#foundation.store.inMemory && (hasRecords(head) || head.capacity !== null)) return;
    if (tenancy.unstoredUntil > now) this.#withUnstoredRenewals.add(tenancy);
    else this.#unload(tenancy);
  }

  #unload(tenancy: Tenancy): void {
    const { room } = tenancy;
    this.#candidates.remove(tenancy);
    this.#withUnstoredRenewals.delete(tenancy);
    this.#tenancies.delete(room.name);
    this.#occupants -= room.state.head.count;
    this.#foundation.budget.count(-footprintOf(room.state));
    room.past?.clear();
  }
}

function changesAfter(revision: number, changes: Changes | undefined): Changes | undefined {
  return changes instanceof BulkChanges ? undefined : changes?.filter((change) => change.revision > revision);
}
