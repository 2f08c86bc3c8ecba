import { createHash } from 'node:crypto';

/** Mulberry32. Each worker has its own, so that its choices do not depend on how the others are scheduled. */
export class Random {
  #state: number;

  constructor(seed: number, worker: string) {
    this.#state = createHash('sha256').update(`${seed} ${worker}`).digest().readInt32LE();
  }

  /** A whole number from 0 up to `limit`, which is left out. */
  below(limit: number): number {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 15), this.#state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return Math.floor((((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32) * limit);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }
}
