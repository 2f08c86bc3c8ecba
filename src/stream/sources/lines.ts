import { EMPTY, END, failing, type Plan, type Pull, UNKNOWN, WAIT } from '../engine/protocol.js';
import { describe, LineError, requireCount, requireFunctions } from '../errors.js';
import { stage } from '../stages/stages.js';
import { type Input, planOf } from './input.js';
import { Utf8Decoder } from './utf8.js';

/** A piece of text: a string, or UTF-8 bytes. It may begin or end in the middle of a character. */
export type Text = string | Uint8Array;

export interface LineOptions {
  /** The longest line allowed, in UTF-16 units and without its ending. The default is 16,777,216. */
  readonly maxLineLength?: number;
}

export interface NdjsonOptions<T> extends LineOptions {
  /** Stands in for `JSON.parse`, to check or convert each line. Lines count from 1. */
  readonly parse?: (text: string, line: number) => T;
}

type Take<T> = (text: string, line: number, out: T[]) => void;

/** A longer piece is read in parts, so that no pull takes long. */
const LONGEST_PIECE = 256 * 1024;

class LineSplitter<T> {
  readonly #decoder = new Utf8Decoder();
  readonly #take: Take<T>;
  readonly #longest: number;
  #line = 1;
  #partial = '';
  /** What to drop if it comes next: a byte order mark at the start, or the LF of a split CRLF. */
  #droppable: string | undefined = '\uFEFF';

  constructor(take: Take<T>, longest: number) {
    this.#take = take;
    this.#longest = longest;
  }

  write(piece: Text, out: T[]): void {
    if (typeof piece === 'string') {
      if (piece !== '' && !this.#decoder.whole) this.#badEncoding();
      this.#split(piece, out);
    } else {
      this.#split(this.#decoder.decode(piece), out);
      if (this.#decoder.broken) this.#badEncoding();
    }
  }

  end(out: T[]): void {
    if (!this.#decoder.whole) this.#badEncoding();
    if (this.#partial !== '') this.#take(this.#partial, this.#line, out);
  }

  #split(piece: string, out: T[]): void {
    if (piece === '') return;
    let text = piece[0] === this.#droppable ? piece.slice(1) : piece;
    this.#droppable = text.endsWith('\r') ? '\n' : undefined;
    if (text.includes('\r')) text = text.replace(/\r\n?/g, '\n');
    let start = 0;
    for (let end = text.indexOf('\n'); end !== -1; end = text.indexOf('\n', start)) {
      this.#take(this.#extended(text.slice(start, end)), this.#line++, out);
      this.#partial = '';
      start = end + 1;
    }
    this.#partial = this.#extended(text.slice(start));
  }

  #extended(more: string): string {
    if (this.#partial.length + more.length <= this.#longest) return this.#partial + more;
    throw new LineError(this.#line, 'too-long', `is longer than the limit of ${this.#longest} characters`);
  }

  #badEncoding(): never {
    throw new LineError(this.#line, 'bad-encoding', 'is not valid UTF-8');
  }
}

function splitting<T>(upstream: Pull<unknown>, splitter: LineSplitter<T>): Pull<T> {
  let pieces: readonly unknown[] = EMPTY;
  let at = 0;
  let offset = 0;
  let finish: Pull<T> | undefined;

  const nextPart = (): Text => {
    const piece = pieces[at];
    if (typeof piece !== 'string' && !(piece instanceof Uint8Array)) {
      throw new TypeError(`Lines are read from strings or bytes, not from ${describe(piece)}`);
    }
    const start = offset;
    const end = start + LONGEST_PIECE;
    offset = end < piece.length ? end : 0;
    if (offset === 0) at++;
    return typeof piece === 'string' ? piece.slice(start, end) : piece.subarray(start, end);
  };

  return (want) => {
    if (finish) return finish(want);
    const out: T[] = [];
    try {
      if (at === pieces.length) {
        const next = upstream(1);
        if (next === WAIT) return WAIT;
        if (next === END) {
          finish = () => END;
          splitter.end(out);
        }
        pieces = next ?? EMPTY;
        at = 0;
      }
      if (at < pieces.length) splitter.write(nextPart(), out);
    } catch (error) {
      // The lines before a bad one go on first, so that what is read does not depend on the pieces.
      finish = failing(error);
    }
    return out;
  };
}

function planOfLines<T>(caller: string, input: unknown, waits: boolean, options: LineOptions, take: Take<T>) {
  const { maxLineLength = 2 ** 24 } = options;
  requireCount('maxLineLength', maxLineLength, 1);
  const whole = typeof input === 'string' || input instanceof Uint8Array;
  const pieces = planOf(caller, whole ? [input] : input, waits);
  return stage<unknown, T>(
    pieces,
    () => UNKNOWN,
    () => splitting(pieces.open(Infinity), new LineSplitter(take, maxLineLength)),
  );
}

export function lines(input: Text | Input<Text>, waits: boolean, options: LineOptions = {}): Plan<string> {
  return planOfLines<string>('lines', input, waits, options, (text, _line, out) => out.push(text));
}

function parseJson<T>(text: string, line: number): T {
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new LineError(line, 'bad-json', `is not valid JSON: ${(cause as Error).message}`, { cause });
  }
}

export function ndjson<T>(
  input: Text | Input<Text>,
  waits: boolean,
  options: NdjsonOptions<T> = {},
): Plan<T> {
  const { parse = parseJson<T> } = options;
  requireFunctions('parse', parse);
  return planOfLines<T>('ndjson', input, waits, options, (text, line, out) => {
    if (text.charCodeAt(0) > 32 || /[^ \t]/.test(text)) out.push(parse(text, line));
  });
}
