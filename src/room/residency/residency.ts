import { type Limits, limitExceeded } from '../../model/limits.js';
import type { Store } from '../store.js';
import { type Host, LiveRoom, type Observer } from './resident-room.js';

/** The rooms that are in memory. One is loaded by its first use, and unloaded when idle or when space runs out. */
export class ResidentRooms implements Host {
  readonly shared: boolean;
  observer: Observer = {};
  occupants = 0;
  readonly #rooms = new Map<string, LiveRoom>();

  constructor(
    readonly store: Store,
    readonly limits: Limits,
    readonly nodeSize: number | undefined,
  ) {
    this.shared = store.shared;
  }

  get size(): number {
    return this.#rooms.size;
  }

  all(): Iterable<LiveRoom> {
    return this.#rooms.values();
  }

  peek(name: string): LiveRoom | undefined {
    return this.#rooms.get(name);
  }

  /** The caller must put the room to use at once, or it may be unloaded and another take its name. */
  get(name: string): LiveRoom {
    let room = this.#rooms.get(name);
    if (!room) {
      this.#unloadUntil(() => this.#rooms.size < this.limits.maxRooms, 'maxRooms');
      room = new LiveRoom(name, this);
      this.#rooms.set(name, room);
    }
    room.touched = true;
    return room;
  }

  /** The room, fresh, and held in memory until `release`. */
  async acquire(name: string): Promise<LiveRoom> {
    const room = this.get(name);
    room.users++;
    try {
      const refreshing = room.refresh();
      if (refreshing) await refreshing;
      return room;
    } catch (error) {
      this.release(room);
      throw error;
    }
  }

  release(room: LiveRoom): void {
    room.users--;
    if (!room.state.head.stored) this.#unload(room);
  }

  counted(growth: number): void {
    this.occupants += growth;
  }

  makeRoomFor(occupants: number): void {
    const most = this.limits.maxOccupants;
    if (this.occupants + occupants <= most) return;
    if (occupants > most) throw limitExceeded('maxOccupants', this.limits);
    this.#unloadUntil(() => this.occupants + occupants <= most, 'maxOccupants');
  }

  unloadIdle(idleMs: number): void {
    const now = Date.now();
    for (const room of this.#rooms.values()) {
      if (room.touched || room.inUse) room.idleSince = now;
      else room.past = undefined;
      room.touched = false;
      const { stored, due } = room.state.head;
      const neededSoon = due !== null && due < now + idleMs;
      if (!stored || (now - room.idleSince >= idleMs && !neededSoon)) this.#unload(room);
    }
  }

  unloadUnused(): void {
    for (const room of this.#rooms.values()) {
      room.past = undefined;
      this.#unload(room);
    }
  }

  #unloadUntil(enough: () => boolean, limit: 'maxRooms' | 'maxOccupants'): void {
    for (const room of enough() ? [] : this.#rooms.values()) {
      this.#unload(room);
      if (enough()) return;
    }
    if (!enough()) throw limitExceeded(limit, this.limits);
  }

  #unload(room: LiveRoom): void {
    const { count, capacity } = room.state.head;
    if (room.inUse || room.unstoredUntil > Date.now()) return;
    if (this.store.inMemory && (count > 0 || capacity !== null)) return;
    if (this.#rooms.get(room.name) !== room) return;
    this.#rooms.delete(room.name);
    this.occupants -= count;
  }
}
