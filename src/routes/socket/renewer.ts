import type { Account } from '../../budget/budget.js';
import type { Change } from '../../model/change.js';
import { isRemoval } from '../../room/history/recent-leaves.js';
import type { Room } from '../../room/room.js';
import type { RoomSet } from '../../room/room-set.js';
import type { HeldLease } from '../../room/write/write.js';
import { LeaveFeed } from './leave-feed.js';

const TTL = 30;
/** Rooms are renewed in this many turns. Those of one turn can share a commit. */
const TURNS = 10;
const RENEWALS_PER_TTL = 3;

const bytesOf = ({ room, id }: Renewed) => 600 + 2 * (room.length + id.length);

/** A lease that the server renews. */
export interface Renewed extends HeldLease {
  readonly room: string;
  /** The room's revision when the lease was taken. */
  readonly revision: number;
  readonly holder: Holder;
}

export interface Holder {
  renewed(lease: Renewed): void;
  /** `removed` is false if the cause is not known. */
  lost(lease: Renewed, removed: boolean): void;
}

/** Renews the leases of all of an app's sockets, with one write for each room. */
export class Renewer {
  readonly #rooms: RoomSet;
  readonly #account: Account;
  readonly #joined = new Map<string, JoinedRoom>();
  #timer: NodeJS.Timeout | undefined;
  #opened = 0;
  #turn = 0;

  constructor(
    rooms: RoomSet,
    readonly ttl = TTL,
  ) {
    this.#rooms = rooms;
    this.#account = rooms.budget.open();
  }

  /** Call it as soon as the lease is taken, before a later leave can have been seen. */
  add(lease: Renewed): void {
    let joined = this.#joined.get(lease.room);
    if (!joined) {
      joined = new JoinedRoom(this.#rooms.room(lease.room), this.#opened++ % TURNS, lease.revision);
      this.#joined.set(lease.room, joined);
    }
    joined.add(lease);
    this.#account.set(this.#account.bytes + bytesOf(lease));
    this.#timer ??= setInterval(() => this.#takeTurn(), (this.ttl * 1000) / RENEWALS_PER_TTL / TURNS);
  }

  delete(lease: Renewed): void {
    this.#account.shrink(bytesOf(lease));
    const joined = this.#joined.get(lease.room) as JoinedRoom;
    joined.delete(lease);
    if (joined.empty) this.#joined.delete(lease.room);
    if (this.#joined.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #takeTurn(): void {
    this.#turn = (this.#turn + 1) % TURNS;
    for (const joined of this.#joined.values()) if (joined.turn === this.#turn) void joined.renew();
  }
}

/** The sockets' leases in one room. Whatever following the room misses, such as a lease ended by name, a renewal finds. */
class JoinedRoom {
  readonly #room: Room;
  readonly #byId = new Map<string, Renewed[]>();
  #leaves: LeaveFeed;
  #renewing = false;

  constructor(
    room: Room,
    readonly turn: number,
    revision: number,
  ) {
    this.#room = room;
    this.#leaves = new LeaveFeed(room, revision, this);
  }

  get empty(): boolean {
    return this.#byId.size === 0;
  }

  add(lease: Renewed): void {
    this.#byId.set(lease.id, (this.#byId.get(lease.id) ?? []).concat(lease));
  }

  /** Once the last lease is deleted, the object is not used again. */
  delete(lease: Renewed): void {
    const others = this.#byId.get(lease.id)?.filter((other) => other !== lease);
    if (others?.length) this.#byId.set(lease.id, others);
    else this.#byId.delete(lease.id);
    if (this.empty) this.#leaves.close();
  }

  async renew(): Promise<void> {
    if (this.#renewing) return;
    this.#renewing = true;
    try {
      const leases = [...this.#byId.values()].flat();
      for (const lease of leases) lease.holder.renewed(lease);
      for (const lease of (await this.#room.renew(leases)) as Renewed[]) lease.holder.lost(lease, false);
      if (this.#leaves.closed) await this.#followAgain();
    } catch {
      // The room gives its leases grace when it keeps a renewal out, and the next turn tries again.
    } finally {
      this.#renewing = false;
    }
  }

  left(id: string, change: Change): void {
    for (const lease of this.#byId.get(id) ?? [])
      if (lease.revision < change.revision) lease.holder.lost(lease, isRemoval(change));
  }

  missed(): void {
    void this.renew();
  }

  async #followAgain(): Promise<void> {
    const { revision } = await this.#room.info();
    if (!this.empty) this.#leaves = new LeaveFeed(this.#room, revision, this);
  }
}
