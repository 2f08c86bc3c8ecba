import { readSync } from 'node:fs';
import type { Part, Setup } from './messages.js';

const LF = 10;
const CR = 13;
const PIECE_BYTES = 64 * 1024;

/**
 * One part of a file of lines. A line belongs to the part that holds the last byte of the ending before
 * it, and the first line to the first part. So a part's last line runs on into the parts after it.
 */
export class FilePart {
  /** How many line endings have their last byte in this part. */
  readonly endings: number;
  readonly #file: NonNullable<Setup['file']>;
  readonly #part: Part;
  /** Where the part's first line starts, if it has one. */
  readonly #first: number | undefined;
  readonly #buffer = Buffer.allocUnsafe(PIECE_BYTES + 1);

  constructor(file: NonNullable<Setup['file']>, part: Part) {
    this.#file = file;
    this.#part = part;
    let endings = 0;
    let first = part.start === 0 ? 0 : Infinity;
    for (let at = part.start; at < part.end; at += PIECE_BYTES) {
      const length = Math.min(PIECE_BYTES, part.end - at);
      // One byte more, to tell a CR alone from the start of a CRLF.
      const bytes = this.#read(at, length + 1);
      for (const mark of [LF, CR]) {
        for (let i = bytes.indexOf(mark); i !== -1 && i < length; i = bytes.indexOf(mark, i + 1)) {
          if (mark === CR && bytes[i + 1] === LF) continue;
          endings++;
          first = Math.min(first, at + i + 1);
        }
      }
    }
    this.endings = endings;
    this.#first = first === Infinity ? undefined : first;
  }

  firstLine(endingsBefore: number): number {
    return this.#part.start === 0 ? 1 : endingsBefore + 2;
  }

  /** The bytes of the part's lines, in one buffer that is filled again. */
  *pieces(): Generator<Uint8Array> {
    const { end } = this.#part;
    for (let at = this.#first ?? Infinity; at < this.#file.size; at += PIECE_BYTES) {
      const bytes = this.#read(at, PIECE_BYTES);
      const from = Math.max(0, end - at);
      const marks = [LF, CR].map((mark) => bytes.indexOf(mark, from)).filter((i) => i !== -1);
      if (marks.length > 0) return yield bytes.subarray(0, Math.min(...marks) + 1);
      yield bytes;
    }
  }

  #read(position: number, most: number): Buffer {
    const length = Math.min(most, this.#file.size - position);
    for (let filled = 0; filled < length; ) {
      const read = readSync(this.#file.fd, this.#buffer, filled, length - filled, position + filled);
      if (read === 0) throw new Error('The file became shorter while it was being read');
      filled += read;
    }
    return this.#buffer.subarray(0, length);
  }
}
