import type { Account, Budget } from '../../budget/budget.js';
import { type Limits, limitExceeded } from '../../model/limits.js';

/** A quiet user may spend this many seconds' worth of requests at once, as when ten tabs reconnect. */
const BURST_SECONDS = 5;
/** A large write fills the history that all rooms share, so it counts as one request for each of these. */
const BYTES_PER_REQUEST = 2048;
const PRUNE_MS = 2000;

const bytesOf = (user: string) => 100 + 2 * user.length;

/** Holds each user to `maxUserRate` on this node. It goes by subject, however many tokens that has. */
export class Rates {
  readonly #limits: Limits;
  readonly #account: Account;
  /** When each user's requests so far would have been spent at the allowed rate. */
  readonly #paidUntil = new Map<string, number>();
  #pruning: NodeJS.Timeout | undefined;

  constructor(limits: Limits, budget: Budget) {
    this.#limits = limits;
    this.#account = budget.open();
  }

  /** Counts a request or a message of `bytes`, or refuses it. */
  spend(user: string, bytes = 0): void {
    if ((this.#paidUntil.get(user) ?? 0) - Date.now() >= BURST_SECONDS * 1000)
      throw limitExceeded('maxUserRate', this.#limits);
    this.charge(user, BYTES_PER_REQUEST + bytes);
  }

  /** Counts bytes that have already been taken. Later requests wait for them. */
  charge(user: string, bytes: number): void {
    const paidUntil = this.#paidUntil.get(user);
    if (paidUntil === undefined) this.#account.set(this.#account.bytes + bytesOf(user));
    const ms = ((bytes / BYTES_PER_REQUEST) * 1000) / this.#limits.maxUserRate;
    this.#paidUntil.set(user, Math.max(paidUntil ?? 0, Date.now()) + ms);
    this.#pruning ??= setInterval(() => this.#prune(), PRUNE_MS).unref();
  }

  #prune(): void {
    const now = Date.now();
    for (const [user, paidUntil] of this.#paidUntil) {
      if (paidUntil > now) continue;
      this.#paidUntil.delete(user);
      this.#account.shrink(bytesOf(user));
    }
    if (this.#paidUntil.size > 0) return;
    clearInterval(this.#pruning);
    this.#pruning = undefined;
  }
}
