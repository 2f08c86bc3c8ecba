import type { Account } from '../../budget/budget.js';

/** The account pays for this many numbers at a time, and for the copy that an array makes as it grows. */
const NUMBERS_PAID_AHEAD = 256;
const NUMBER_BYTES = 16;

/**
 * How a head count went up and down, instant by instant. It is kept until the pass has ended, because an expiry
 * can lower the count from a time that is long past. That takes two numbers for each instant.
 */
export class HeadCounts {
  readonly #account: Account;
  /** A time and then its growth, for each instant in order. */
  readonly #moves: number[] = [];
  /** The times of the expiries that came out of order. */
  readonly #lateLeaves: number[] = [];
  #lastTime = -Infinity;
  #lastTick = 0;

  constructor(account: Account) {
    this.#account = account;
  }

  add(time: number, tick: number, growth: 1 | -1): void {
    if (time < this.#lastTime) this.#push(this.#lateLeaves, time);
    else if (time === this.#lastTime && tick === this.#lastTick)
      this.#moves.push((this.#moves.pop() as number) + growth);
    else {
      this.#push(this.#moves, time);
      this.#push(this.#moves, growth);
      this.#lastTime = time;
      this.#lastTick = tick;
    }
  }

  /** Visits each instant in order, and yields now and then so that the caller can rest. */
  *each(visit: (time: number, growth: number) => void): Generator<void> {
    const moves = this.#moves;
    const late = Float64Array.from(this.#lateLeaves).sort();
    // A late leave is earlier than some move, so none is left over.
    for (let index = 0, next = 0; index < moves.length; index += 2) {
      const time = moves[index] as number;
      while (next < late.length && (late[next] as number) < time) visit(late[next++] as number, -1);
      visit(time, moves[index + 1] as number);
      if (index % 8192 === 0) yield;
    }
  }

  #push(numbers: number[], value: number): void {
    if (numbers.length % NUMBERS_PAID_AHEAD === 0) this.#account.grow(NUMBERS_PAID_AHEAD * NUMBER_BYTES);
    numbers.push(value);
  }
}
