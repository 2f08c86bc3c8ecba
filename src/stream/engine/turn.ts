import { SLICE_MS } from '../pace.js';
import type { Chain } from './chain.js';
import { CHUNK } from './protocol.js';

/** The most calls between two looks at the clock, which costs as much as several quick calls. */
const LONGEST_STRIDE = 64;

/**
 * One run of a loop that calls user code. It ends as soon as the stream is closed. Under an
 * asynchronous terminal it also ends after a time slice, so that slow callbacks make short chunks.
 */
export class Turn {
  readonly #chain: Chain;
  #stride = 0;
  #left = 0;
  #until = 0;

  constructor(chain: Chain) {
    this.#chain = chain;
  }

  /** Asked before each call. The first is always allowed on an open stream. */
  over(): boolean {
    this.#left ||= this.stride();
    return this.#chain.halted || this.#left-- === 0;
  }

  /** For a loop that counts and watches `halted` itself: how many calls it may make before asking again. */
  stride(): number {
    if (!this.#chain.paced) return CHUNK;
    const stride = this.#stride;
    // The clock starts after the first call, so that a chunk of one element never reads it.
    if (stride === 1) this.#until = performance.now() + SLICE_MS;
    else if (stride > 1 && performance.now() >= this.#until) return 0;
    this.#stride = Math.min(LONGEST_STRIDE, stride * 2 || 1);
    return this.#stride;
  }
}
