import type { Account } from '../../budget/budget.js';
import type { FeedEvent } from '../../room/feed/events.js';
import type { Feed } from '../../room/feed/feed.js';
import { isRemoval } from '../../room/history/recent-leaves.js';
import type { Room } from '../../room/room.js';
import type { RoomSet } from '../../room/room-set.js';
import type { HeldLease } from '../../room/write/write.js';

const TTL = 30;
/** Rooms are renewed in this many turns. Those of one turn can share a commit. */
const TURNS = 10;
const RENEWALS_PER_TTL = 3;
const LEASE_BYTES = 400;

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
    this.#account.set(this.#account.bytes + LEASE_BYTES);
    this.#timer ??= setInterval(() => this.#takeTurn(), (this.ttl * 1000) / RENEWALS_PER_TTL / TURNS);
  }

  delete(lease: Renewed): void {
    this.#account.shrink(LEASE_BYTES);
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

/**
 * The sockets' leases in one room. It follows the room, to tell a holder at once that its occupant has
 * left. Whatever that misses, such as a lease ended by name, the next renewal finds.
 */
class JoinedRoom {
  readonly #room: Room;
  readonly #byId = new Map<string, Renewed[]>();
  #feed: Feed | 'opening' | undefined;
  #renewing = false;

  constructor(
    room: Room,
    readonly turn: number,
    revision: number,
  ) {
    this.#room = room;
    void this.#follow(revision);
  }

  get empty(): boolean {
    return this.#byId.size === 0;
  }

  add(lease: Renewed): void {
    this.#byId.set(lease.id, (this.#byId.get(lease.id) ?? []).concat(lease));
  }

  /** Deleting the last lease closes the feed, and the object is not used again. */
  delete(lease: Renewed): void {
    const others = this.#byId.get(lease.id)?.filter((other) => other !== lease);
    if (others?.length) this.#byId.set(lease.id, others);
    else this.#byId.delete(lease.id);
    if (this.empty && this.#feed !== 'opening') this.#feed?.close();
  }

  async renew(): Promise<void> {
    if (this.#renewing) return;
    this.#renewing = true;
    const leases = [...this.#byId.values()].flat();
    for (const lease of leases) lease.holder.renewed(lease);
    try {
      for (const lease of (await this.#room.renew(leases)) as Renewed[]) lease.holder.lost(lease, false);
      if (!this.#feed) void this.#follow((await this.#room.info()).revision);
    } catch {
      // The room gives its leases grace when it keeps a renewal out, and the next turn tries again.
    } finally {
      this.#renewing = false;
    }
  }

  async #follow(after: number): Promise<void> {
    this.#feed = 'opening';
    try {
      using feed = await this.#room.follow({ after });
      this.#feed = feed;
      if (!this.empty) await feed.events().forEach(this.#see.bind(this));
    } catch {
      // The next renewal finds any lease that has ended meanwhile, and opens another feed.
    }
    this.#feed = undefined;
  }

  #see(event: FeedEvent): void {
    if (event.type !== 'change') return;
    const { change } = event;
    if (change.after || !change.before) return;
    for (const lease of this.#byId.get(change.before.id) ?? [])
      if (lease.revision < change.revision) lease.holder.lost(lease, isRemoval(change));
  }
}
