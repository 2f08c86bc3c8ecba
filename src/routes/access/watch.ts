import { notApplied } from '../../model/problem.js';
import type { Withdrawals } from '../../room/withdrawals.js';
import { LONGEST_TIMER_MS } from '../../stream/timers.js';
import type { User } from './grant.js';
import { whyEnded } from './refusals.js';

const REVIEW_MS = 30_000;

/** Calls `end` once a caller may no longer hold a list, a feed or a socket, unless it is disposed of first. */
export class Watch implements Disposable {
  readonly #end: (error: unknown) => void;
  #expiry: NodeJS.Timeout | undefined;
  #withdrawal: Disposable | undefined;
  #reviews: NodeJS.Timeout | undefined;
  #reviewing = false;
  #disposed = false;

  constructor(end: (error: unknown) => void) {
    this.#end = end;
  }

  /** Ends it when the user's token expires or is withdrawn. */
  followToken(user: User, withdrawals: Withdrawals): void {
    const check = () => {
      const refusal = whyEnded(user, withdrawals);
      if (refusal) this.#fail(refusal);
      else checkIn(user.expiresAt - Date.now());
    };
    const checkIn = (ms: number) => {
      clearTimeout(this.#expiry);
      this.#expiry = setTimeout(check, Math.max(0, Math.min(ms, LONGEST_TIMER_MS)));
    };
    this.#withdrawal = withdrawals.watch(user, check);
    // It may have ended since it was last checked, while a feed was being opened.
    checkIn(whyEnded(user, withdrawals) ? 0 : user.expiresAt - Date.now());
  }

  /** `review` asks the host's rule again, and rejects to end it. */
  followRule(review: () => Promise<void>): void {
    this.#reviews = setInterval(() => void this.#review(review), REVIEW_MS);
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    clearTimeout(this.#expiry);
    clearInterval(this.#reviews);
    this.#withdrawal?.[Symbol.dispose]();
  }

  async #review(review: () => Promise<void>): Promise<void> {
    if (this.#reviewing)
      return this.#fail(notApplied('The application has not said whether this may go on.'));
    this.#reviewing = true;
    await review().catch((error) => this.#fail(error));
    this.#reviewing = false;
  }

  #fail(error: unknown): void {
    if (this.#disposed) return;
    this[Symbol.dispose]();
    this.#end(error);
  }
}
