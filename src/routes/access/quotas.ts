import type { Account, Budget } from '../../budget/budget.js';
import { type LimitName, type Limits, limitExceeded } from '../../model/limits.js';

/** What a user can have under way: its own limit, and those that all share and it must not fill alone. */
const PLACES = {
  request: ['maxUserRequests', 'maxWaiting'],
  socket: ['maxUserSockets', 'maxSockets'],
  feed: ['maxUserFeeds', 'maxFeeds'],
  list: ['maxUserLists', 'maxStreams', 'maxPinnedVersions'],
  query: ['maxUserQueries', 'maxSorts', 'maxPastReads', 'maxRoomScans'],
  import: ['maxUserImports', 'maxImports'],
} as const satisfies Record<string, readonly [own: LimitName, ...shared: LimitName[]]>;

export type Place = keyof typeof PLACES;

/** A quiet user may spend this many seconds' worth of requests at once, as when ten tabs reconnect. */
const BURST_SECONDS = 5;
/** A large write fills the history that all rooms share, so it counts as one request for each of these. */
const BYTES_PER_REQUEST = 2048;
const PRUNE_MS = 10_000;
const QUOTA_BYTES = 400;
const LEASE_BYTES = 200;

/** What each user of signed tokens is using of this node. It goes by subject, however many tokens that has. */
export class Quotas {
  readonly #limits: Limits;
  readonly #account: Account;
  readonly #quotas = new Map<string, Quota>();
  #prunedAt = Date.now();

  constructor(limits: Limits, budget: Budget) {
    this.#limits = limits;
    this.#account = budget.open();
  }

  /** Use it at once: one that holds nothing may be dropped by the next call. */
  of(subject: string): Quota {
    if (Date.now() - this.#prunedAt > PRUNE_MS) this.#prune();
    let quota = this.#quotas.get(subject);
    if (!quota) {
      quota = new Quota(this.#limits);
      this.#quotas.set(subject, quota);
      this.#account.set(this.#account.bytes + QUOTA_BYTES);
    }
    return quota;
  }

  #prune(): void {
    this.#prunedAt = Date.now();
    let bytes = 0;
    for (const [subject, quota] of this.#quotas) {
      if (quota.unused) this.#quotas.delete(subject);
      else bytes += QUOTA_BYTES + quota.roomCount * LEASE_BYTES;
    }
    this.#account.set(bytes);
  }
}

export class Quota {
  readonly #limits: Limits;
  readonly #open: Partial<Record<Place, number>> = {};
  /** For each joined room, when each of the user's leases there ends. */
  readonly #rooms = new Map<string, Map<string, number>>();
  /** When the requests so far would have been spent at the allowed rate. */
  #paidUntil = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  get roomCount(): number {
    return this.#rooms.size;
  }

  get unused(): boolean {
    this.#dropLapsed();
    return (
      this.#rooms.size === 0 && this.#paidUntil <= Date.now() && !Object.values(this.#open).some(Boolean)
    );
  }

  /** Counts a request or a message against the rate. */
  spend(bytes: number): void {
    if (this.#paidUntil - Date.now() >= BURST_SECONDS * 1000)
      throw limitExceeded('maxUserRate', this.#limits);
    this.charge(BYTES_PER_REQUEST + bytes);
  }

  /** Counts bytes that have already been taken. Later requests wait for them. */
  charge(bytes: number): void {
    const ms = ((bytes / BYTES_PER_REQUEST) * 1000) / this.#limits.maxUserRate;
    this.#paidUntil = Math.max(this.#paidUntil, Date.now()) + ms;
  }

  /** Dispose of the place once. */
  take(place: Place): Disposable {
    const [own, ...shared] = PLACES[place];
    const half = Math.min(...shared.map((name) => Math.floor(this.#limits[name] / 2)));
    const most = Math.max(1, Math.min(this.#limits[own], half));
    const open = this.#open[place] ?? 0;
    if (open >= most) throw limitExceeded(own, { ...this.#limits, [own]: most });
    this.#open[place] = open + 1;
    return {
      [Symbol.dispose]: () => {
        this.#open[place] = (this.#open[place] as number) - 1;
      },
    };
  }

  /** Counts a lease for the next `seconds`, or refuses it if it is in one room too many. */
  join(room: string, lease: string, seconds: number): void {
    const { maxUserRooms } = this.#limits;
    const full = () => !this.#rooms.has(room) && this.#rooms.size >= maxUserRooms;
    if (full()) this.#dropLapsed();
    if (full()) throw limitExceeded('maxUserRooms', this.#limits);
    this.extend(room, lease, seconds);
  }

  /** As `join`, for a lease that is held already and so cannot be refused. */
  extend(room: string, lease: string, seconds: number): void {
    const { maxLeases } = this.#limits;
    const leases = this.#rooms.get(room) ?? new Map<string, number>();
    // The room may yet refuse this write, so it shortens nothing, and made-up names share one record.
    const name = leases.has(lease) || leases.size < maxLeases ? lease : '\0';
    leases.set(name, Math.max(leases.get(name) ?? 0, Date.now() + seconds * 1000));
    this.#rooms.set(room, leases);
  }

  /** A lease ends within `linger` seconds, or without a name all of them do. */
  leave(room: string, lease: string | undefined, linger = 0): void {
    const leases = this.#rooms.get(room);
    if (!leases) return;
    for (const [name, until] of leases) {
      if (lease !== undefined && name !== lease) continue;
      if (linger) leases.set(name, Math.min(until, Date.now() + linger * 1000));
      else leases.delete(name);
    }
    if (leases.size === 0) this.#rooms.delete(room);
  }

  #dropLapsed(): void {
    const now = Date.now();
    for (const [room, leases] of this.#rooms) {
      for (const [lease, until] of leases) if (until <= now) leases.delete(lease);
      if (leases.size === 0) this.#rooms.delete(room);
    }
  }
}
