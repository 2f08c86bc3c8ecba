import { SLICE_MS } from '../pace.js';
import type { Chain } from './chain.js';

/** The most calls between two looks at the clock, which costs as much as several quick calls. */
const LONGEST_STRIDE = 64;

/**
 * One run of a loop that calls user code. It ends as soon as the stream is closed. Under an
 * asynchronous terminal it also ends after a time slice, so that slow callbacks make short chunks.
 */
export class Turn {
  readonly #chain: Chain;
  #stride = 0;
  #left: number;
  #until = 0;

  constructor(chain: Chain) {
    this.#chain = chain;
    this.#left = chain.paced ? 2 : -1;
  }

  /** Asked before each call. The first is always allowed on an open stream. */
  over(): boolean {
    return this.#chain.halted || (--this.#left === 0 && this.#late());
  }

  #late(): boolean {
    const now = performance.now();
    if (this.#stride === 0) this.#until = now + SLICE_MS;
    this.#stride = Math.min(LONGEST_STRIDE, this.#stride * 2 || 1);
    this.#left = this.#stride;
    return now >= this.#until;
  }
}
