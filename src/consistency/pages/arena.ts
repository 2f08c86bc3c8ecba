import { Scratch } from './scratch.js';

const CHUNK_BYTES = 256 * 1024;
const FIRST_CHUNK_BYTES = 1024;

/**
 * Records written end to end in large buffers, with no object for each. An address has a buffer's index in
 * its upper half, and a quarter of the offset into it in the lower.
 */
export class Arena {
  readonly #chunks: Buffer[] = [];
  readonly #scratch = new Scratch();
  #used = 0;

  get bytes(): number {
    return this.#scratch.bytes;
  }

  /** The address for a record of at most `space` bytes. Say where it ends with `close`. */
  open(space: number): number {
    const last = this.#chunks.at(-1);
    if (!last || this.#used + space >= Math.min(last.length, CHUNK_BYTES)) {
      if (this.#chunks.length === 2 ** 16) throw new RangeError('There are too many lines to sort.');
      const size = Math.max(space, Math.min(CHUNK_BYTES, FIRST_CHUNK_BYTES + this.bytes));
      this.#chunks.push(this.#scratch.take(size));
      this.#used = 0;
    }
    return ((this.#chunks.length - 1) << 16) | (this.#used >>> 2);
  }

  close(end: number): void {
    this.#used = (end + 3) & ~3;
  }

  chunkOf(address: number): Buffer {
    return this.#chunks[address >>> 16] as Buffer;
  }

  clear(): void {
    this.#scratch.free();
    this.#chunks.length = 0;
  }
}

export function offsetOf(address: number): number {
  return (address & 0xffff) << 2;
}
