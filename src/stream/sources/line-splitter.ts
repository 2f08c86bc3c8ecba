import type { Turn } from '../engine/turn.js';
import { LineError } from '../errors.js';
import { BAD_BYTES, type Decoded, Utf8Decoder } from './utf8.js';

/** A piece of text: a string, or UTF-8 bytes. It may begin or end in the middle of a character. */
export type Text = string | Uint8Array;

export interface Splitting<T> {
  readonly firstLine: number;
  readonly maxLineLength: number;
  /** Adds to `out` what a line stands for. */
  take(text: string, line: number, out: T[]): void;
  /** If this returns, the rest of the line is skipped. */
  onBadLine(error: LineError): unknown;
}

/** Is given one piece at a time, and hands out its lines as they are wanted. */
export class LineSplitter<T> {
  readonly #decoder = new Utf8Decoder();
  readonly #how: Splitting<T>;
  /** What is left of the piece beyond `#text`, last first. */
  #rest: Decoded[] = [];
  #text = '';
  #at = 0;
  #line: number;
  /** The start of the current line, from earlier pieces, or `undefined` while a bad one is skipped. */
  #partial: string | undefined = '';
  /** What to drop if it comes next: a byte order mark at the start, or the LF of a split CRLF. */
  #droppable: string | undefined;

  constructor(how: Splitting<T>) {
    this.#how = how;
    this.#line = how.firstLine;
    if (how.firstLine === 1) this.#droppable = '\uFEFF';
  }

  get spent(): boolean {
    return this.#at === this.#text.length && this.#rest.length === 0;
  }

  write(piece: Text): void {
    this.#rest = this.#decoder.decode(piece).reverse();
  }

  /** Ends a last line that has no ending of its own. */
  end(): void {
    if (this.#partial || !this.#decoder.whole) this.write('\n');
  }

  read(want: number, turn: Turn, out: T[]): void {
    while (out.length < want && !this.spent) {
      if (this.#at === this.#text.length) this.#begin(this.#rest.pop() as Decoded);
      else if (turn.over()) return;
      else this.#readLine(out);
    }
  }

  #begin(decoded: Decoded): void {
    if (decoded === BAD_BYTES) {
      this.#droppable = undefined;
      this.#refuse('bad-encoding', 'is not valid UTF-8');
    } else if (decoded !== '') {
      const text = decoded[0] === this.#droppable ? decoded.slice(1) : decoded;
      this.#droppable = text.endsWith('\r') ? '\n' : undefined;
      this.#text = text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
      this.#at = 0;
    }
  }

  #readLine(out: T[]): void {
    const { maxLineLength, take } = this.#how;
    const text = this.#text;
    const start = this.#at;
    const ending = text.indexOf('\n', start);
    const end = ending === -1 ? text.length : ending;
    this.#at = ending === -1 ? end : end + 1;
    if ((this.#partial?.length ?? 0) + end - start > maxLineLength) {
      this.#refuse('too-long', `is longer than the limit of ${maxLineLength} characters`);
    }
    const line = this.#partial === undefined ? undefined : this.#partial + text.slice(start, end);
    this.#partial = ending === -1 ? line : '';
    if (ending === -1) return;
    if (line !== undefined) take(line, this.#line, out);
    this.#line++;
  }

  #refuse(code: LineError['code'], problem: string): void {
    if (this.#partial === undefined) return;
    this.#partial = undefined;
    this.#how.onBadLine(new LineError(this.#line, code, problem));
  }
}
