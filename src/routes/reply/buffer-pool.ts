/** A chunk of pages fits. A longer one, with a large occupant, gets a buffer of its own. */
const BUFFER_BYTES = 96 * 1024;
/** Enough for the bursts of some twenty lists at once. */
const MOST_IDLE = 64;

/**
 * The buffers that lists are copied into. A fresh one for each chunk would cost more than the copy, in
 * page faults and in the collections that so much allocation provokes.
 */
export class BufferPool {
  readonly #idle: ArrayBufferLike[] = [];

  take(length: number): Buffer {
    if (length > BUFFER_BYTES) return Buffer.allocUnsafeSlow(length);
    return Buffer.from(this.#idle.pop() ?? Buffer.allocUnsafeSlow(BUFFER_BYTES).buffer, 0, length);
  }

  /** For a part of what `take` gave, once nothing will read it again. */
  giveBack({ buffer }: Buffer): void {
    if (buffer.byteLength === BUFFER_BYTES && this.#idle.length < MOST_IDLE) this.#idle.push(buffer);
  }
}
