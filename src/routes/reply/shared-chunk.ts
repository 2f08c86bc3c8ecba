import type { Budget } from '../../budget/budget.js';

/** Text that many replies are sent, encoded once, and framed once as a chunk of HTTP/1.1 (RFC 9112, 7.1). */
export class SharedChunk {
  readonly framed: Buffer;
  /** The text alone. */
  readonly bytes: Buffer;
  #holders = 0;

  /** `text` must not be empty: a chunk of no bytes ends a body. */
  constructor(text: string) {
    const size = `${Buffer.byteLength(text).toString(16)}\r\n`;
    this.framed = Buffer.from(`${size}${text}\r\n`);
    this.bytes = this.framed.subarray(size.length, -2);
  }

  /** Counts the chunk while it waits in a socket: once, however many sockets keep it in memory. */
  hold(budget: Budget): void {
    if (this.#holders++ === 0) budget.count(this.framed.length);
  }

  release(budget: Budget): void {
    if (--this.#holders === 0) budget.count(-this.framed.length);
  }
}
