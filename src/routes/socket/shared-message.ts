import type { Budget } from '../../budget/budget.js';

const FINAL_TEXT_FRAME = 0x81;

const openingOf = (ref: number) => `{"type":"lines","ref":${ref},"lines":[`;

/** A `lines` message that many sockets are sent, framed once (RFC 6455, 5.2). Only the `ref` can differ. */
export class SharedMessage {
  readonly #ref: number;
  readonly #frame: Buffer;
  readonly #linesAt: number;
  #slowReaders = 0;

  constructor(ref: number, lines: readonly string[]) {
    const [opening, rest] = [openingOf(ref), `${lines.join()}]}`];
    this.#ref = ref;
    this.#frame = frameOf(opening + rest, 0);
    this.#linesAt = this.#frame.indexOf(opening) + opening.length;
  }

  /** The pieces of its frame, for a feed with this `ref`. */
  frameFor(ref: number): Buffer | [opening: Buffer, shared: Buffer] {
    if (ref === this.#ref) return this.#frame;
    const shared = this.#frame.subarray(this.#linesAt);
    return [frameOf(openingOf(ref), shared.length), shared];
  }

  /** Counts the frame until a slow reader has `taken` it: once, however many of them keep it in memory. */
  async payUntil(budget: Budget, taken: Promise<void>): Promise<void> {
    if (this.#slowReaders++ === 0) budget.count(this.#frame.length);
    await taken;
    if (--this.#slowReaders === 0) budget.count(-this.#frame.length);
  }

  textFor(ref: number): string {
    return openingOf(ref) + this.#frame.toString('utf8', this.#linesAt);
  }
}

/** A frame that starts with `text`, and has `following` bytes more. */
function frameOf(text: string, following: number): Buffer {
  const own = Buffer.byteLength(text);
  const length = own + following;
  const lengthBytes = length < 126 ? 0 : length < 65_536 ? 2 : 8;
  const frame = Buffer.allocUnsafe(2 + lengthBytes + own);
  frame[0] = FINAL_TEXT_FRAME;
  frame[1] = lengthBytes === 0 ? length : lengthBytes === 2 ? 126 : 127;
  if (lengthBytes === 2) frame.writeUInt16BE(length, 2);
  if (lengthBytes === 8) frame.writeBigUInt64BE(BigInt(length), 2);
  frame.write(text, 2 + lengthBytes);
  return frame;
}
