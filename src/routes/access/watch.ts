import { notApplied } from '../../model/problem.js';
import { LONGEST_TIMER_MS } from '../../stream/timers.js';
import type { User } from './grant.js';
import { tokenExpired } from './refusals.js';

const REVIEW_MS = 30_000;

/** Calls `end` once a caller may no longer hold a list, a feed or a socket, unless it is disposed of first. */
export class Watch implements Disposable {
  readonly #end: (error: unknown) => void;
  #expiry: NodeJS.Timeout | undefined;
  #reviews: NodeJS.Timeout | undefined;
  #reviewing = false;
  #disposed = false;

  /** `review` asks the host's rule again, and rejects to end what is watched. */
  constructor(user: User | undefined, end: (error: unknown) => void, review?: () => Promise<void>) {
    this.#end = end;
    if (user) this.#awaitExpiry(user.expiresAt);
    if (review) this.#reviews = setInterval(() => void this.#review(review), REVIEW_MS);
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    clearTimeout(this.#expiry);
    clearInterval(this.#reviews);
  }

  #awaitExpiry(expiresAt: number): void {
    const check = () => (Date.now() < expiresAt ? this.#awaitExpiry(expiresAt) : this.#fail(tokenExpired()));
    this.#expiry = setTimeout(check, Math.max(0, Math.min(expiresAt - Date.now(), LONGEST_TIMER_MS)));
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
