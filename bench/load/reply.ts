import type { Answer } from '../check.js';

const BLANK_LINE = Buffer.from('\r\n\r\n');
const LF = 10;

/** Follows a reply's framing as its bytes gather in a buffer, without touching the body. */
export class Reply implements Answer {
  status = 0;
  /** Bytes of the body that have arrived. */
  received = 0;
  #buffer: Buffer | undefined;
  /** Where the body begins or, if it is chunked, the next chunk's size. */
  #position = 0;
  #length: number | undefined;
  readonly #chunks: [start: number, end: number][] = [];
  #chunkBytes = 0;
  #body: Buffer | undefined;

  /** `buffer` now holds the first `filled` bytes of the reply. Returns whether that is all of it. */
  advance(buffer: Buffer, filled: number): boolean {
    this.#buffer = buffer;
    if (this.status === 0) {
      const end = buffer.subarray(0, filled).indexOf(BLANK_LINE);
      if (end < 0) return false;
      const head = buffer.toString('latin1', 0, end);
      const length = /\ncontent-length: (\d+)/i.exec(head)?.[1];
      this.status = Number(head.slice(9, 12));
      this.#length = length === undefined ? undefined : Number(length);
      this.#position = end + BLANK_LINE.length;
    }
    if (this.#length === undefined) return this.#advanceChunks(buffer.subarray(0, filled));
    this.received = filled - this.#position;
    return this.received >= this.#length;
  }

  /** Joins the chunks where they lie, so it is for when no more bytes will come. */
  get body(): Buffer {
    const buffer = this.#buffer as Buffer;
    if (this.#length !== undefined) return buffer.subarray(this.#position, this.#position + this.received);
    if (!this.#body) {
      let length = 0;
      for (const [start, end] of this.#chunks) length += buffer.copy(buffer, length, start, end);
      this.#body = buffer.subarray(0, length);
    }
    return this.#body;
  }

  #advanceChunks(bytes: Buffer): boolean {
    for (;;) {
      const start = bytes.indexOf(LF, this.#position) + 1;
      if (start === 0) return false;
      const size = Number.parseInt(bytes.toString('latin1', this.#position, start), 16);
      if (Number.isNaN(size)) throw new Error('the reply has neither a length nor chunks');
      this.received = this.#chunkBytes + Math.min(size, bytes.length - start);
      if (bytes.length < start + size + 2) return false;
      if (size === 0) return true;
      this.#chunks.push([start, start + size]);
      this.#chunkBytes += size;
      this.#position = start + size + 2;
    }
  }
}
