import type { Account, Budget } from '../../budget/budget.js';
import type { Permits } from '../../budget/permits.js';
import { Problem } from '../../model/problem.js';
import type { Operation } from '../../room/write/operations.js';

const PRUNE_MS = 10_000;

const roomBytes = (user: string, room: string) => 900 + 4 * (user.length + room.length);
const leaseBytes = (lease: string) => 100 + 2 * lease.length;

/** One user's leases in one room. */
interface Stay {
  readonly permit: Disposable;
  /** When each lease ends. */
  readonly leases: Map<string, number>;
}

/** Holds each user to `maxUserRooms`: a room counts until the user's last lease there has ended. */
export class UserRooms {
  readonly #permits: Permits;
  readonly #account: Account;
  readonly #users = new Map<string, Map<string, Stay>>();
  #pruning: NodeJS.Timeout | undefined;

  constructor(permits: Permits, budget: Budget) {
    this.#permits = permits;
    this.#account = budget.open();
  }

  /** Refuses a write that enters one room too many. Otherwise it notes what the write did, if it was applied. */
  async write<Result>(
    user: string,
    room: string,
    operations: readonly Operation[],
    apply: () => Promise<Result>,
  ): Promise<Result> {
    using _permit = operations.some(({ op }) => op === 'enter') ? this.#take(user, room) : undefined;
    try {
      const result = await apply();
      for (const operation of operations) this.note(user, room, operation);
      return result;
    } catch (error) {
      if (error instanceof Problem && error.code === 'outcome-unknown')
        for (const operation of operations) if (operation.op === 'enter') this.note(user, room, operation);
      throw error;
    }
  }

  /** An enter must be in a room that counts already. */
  note(user: string, room: string, operation: Operation): void {
    const lease = operation.op === 'update' ? undefined : operation.lease?.normalize('NFC');
    if (operation.op === 'enter') this.#extend(user, room, lease ?? '', operation.ttl as number);
    const stay = this.#users.get(user)?.get(room);
    if (!stay) return;
    if (operation.op === 'leave') {
      const end = Date.now() + (operation.linger ?? 0) * 1000;
      for (const [name, until] of stay.leases)
        if (lease === undefined || name === lease) stay.leases.set(name, Math.min(until, end));
    }
    this.#dropEnded(user, room, stay);
  }

  /** The server has renewed a lease for the user. */
  renewed(user: string, room: string, lease: string, ttl: number): void {
    if (this.#users.get(user)?.has(room)) this.#extend(user, room, lease, ttl);
  }

  #take(user: string, room: string): Disposable {
    if (!this.#users.get(user)?.has(room)) this.#pruneUser(user);
    return this.#permits.take('maxUserRooms', { user, sharing: room });
  }

  #extend(user: string, room: string, lease: string, ttl: number): void {
    const rooms = this.#users.get(user) ?? new Map<string, Stay>();
    let stay = rooms.get(room);
    if (!stay) {
      stay = { permit: this.#permits.take('maxUserRooms', { user, sharing: room }), leases: new Map() };
      this.#users.set(user, rooms.set(room, stay));
      this.#account.set(this.#account.bytes + roomBytes(user, room));
      this.#pruning ??= setInterval(() => this.#prune(), PRUNE_MS).unref();
    }
    if (!stay.leases.has(lease)) this.#account.set(this.#account.bytes + leaseBytes(lease));
    stay.leases.set(lease, Date.now() + ttl * 1000);
  }

  #prune(): void {
    for (const user of this.#users.keys()) this.#pruneUser(user);
    if (this.#users.size > 0) return;
    clearInterval(this.#pruning);
    this.#pruning = undefined;
  }

  #pruneUser(user: string): void {
    for (const [room, stay] of this.#users.get(user) ?? []) this.#dropEnded(user, room, stay);
  }

  #dropEnded(user: string, room: string, { permit, leases }: Stay): void {
    const now = Date.now();
    for (const [lease, until] of leases) {
      if (until > now) continue;
      leases.delete(lease);
      this.#account.shrink(leaseBytes(lease));
    }
    if (leases.size > 0) return;
    permit[Symbol.dispose]();
    this.#account.shrink(roomBytes(user, room));
    const rooms = this.#users.get(user) as Map<string, Stay>;
    rooms.delete(room);
    if (rooms.size === 0) this.#users.delete(user);
  }
}
