import type { Account } from '../../budget/budget.js';

const STEP = 64 * 1024;

/** Counts many small amounts, and draws them from an account a step at a time. */
export class Meter {
  bytes = 0;
  readonly #account: Account | undefined;
  #drawn = 0;

  constructor(account: Account | undefined) {
    this.#account = account;
  }

  /** Throws a 503 when the budget has no more. Bytes taken off stay drawn, for later amounts to use. */
  add(bytes: number): void {
    this.bytes += bytes;
    const owed = this.bytes - this.#drawn;
    if (owed < STEP) return;
    this.#account?.grow(owed);
    this.#drawn = this.bytes;
  }
}
