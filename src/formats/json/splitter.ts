import type { Account } from '../../budget/budget.js';
import { isObject, parseJson } from '../../model/json.js';
import { exceedsBytes } from '../../model/json-text.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { Problem, quote } from '../../model/problem.js';
import { atLine } from '../rows/wording.js';

const NEWLINE = 0x0a;
const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** A value's name in its object or its index in its array. At the top of the file it has none. */
export type Key = string | number | undefined;

export interface JsonVisitor {
  /** True to be given the members of this array or object one by one, and then `leave`. */
  enter(key: Key, isArray: boolean): boolean;
  leave(): void;
  /** A whole value. For an object at the top, false asks for it again, as if `enter` had said true. */
  take(value: unknown, key: Key, line: number): boolean;
  /** The start of an object at the top that is too long to be a row. It is then entered, unless this throws. */
  takeStart(text: string): void;
}

interface Container {
  readonly isArray: boolean;
  key: string | number;
  /** `first` is a value or a name, or the end of an empty container. */
  expected: 'first' | 'name' | 'colon' | 'value' | 'comma';
}

const malformed = (detail: string) => new Problem(400, 'malformed-json', detail);

/**
 * Cuts any sequence of JSON values into pieces of a bounded size, however it is laid out: NDJSON,
 * one long array, or what `jq` prints. It only finds where each piece ends, and `JSON.parse` judges it.
 */
export class JsonSplitter {
  readonly #visitor: JsonVisitor;
  readonly #limits: Limits;
  readonly #account: Account;
  readonly #open: Container[] = [];
  #line = 1;
  /** True until a line turns out not to be one object. */
  #objectPerLine = true;

  /** The open piece: its line (0 between pieces), its text from earlier writes, and the scan's state. */
  #pieceLine = 0;
  #held = '';
  #depth = 0;
  #inString = false;
  #escaped = false;
  #previous = 0;

  constructor(visitor: JsonVisitor, limits: Limits, account: Account) {
    this.#account = account;
    this.#visitor = visitor;
    this.#limits = limits;
  }

  write(text: string): void {
    try {
      for (let at = 0; at < text.length; ) at = this.#pieceLine ? this.#scan(text, at) : this.#step(text, at);
    } catch (error) {
      throw this.#placed(error);
    }
  }

  end(): void {
    try {
      while (this.#pieceLine) this.#finishPiece('');
      const open = this.#open.at(-1);
      if (open) throw malformed(`The file ends before its ${open.isArray ? 'array' : 'object'} is closed.`);
    } catch (error) {
      throw this.#placed(error);
    }
  }

  /** Takes one character between pieces, or opens a piece at it. */
  #step(text: string, at: number): number {
    const code = text.charCodeAt(at);
    if (code === NEWLINE) this.#line++;
    // `\s` covers the byte-order marks in the middle of files that were joined together.
    if (code === NEWLINE || code === SPACE || (code !== OPEN_OBJECT && /\s/.test(text.charAt(at))))
      return at + 1;
    const open = this.#open.at(-1);
    if (open && this.#tookPunctuation(open, code)) return at + 1;
    if (open?.isArray) open.key = (open.key as number) + 1;
    if (
      (code === OPEN_ARRAY || code === OPEN_OBJECT) &&
      this.#visitor.enter(open?.key, code === OPEN_ARRAY)
    ) {
      this.#enter(code === OPEN_ARRAY);
      return at + 1;
    }
    this.#pieceLine = this.#line;
    this.#depth = 0;
    this.#previous = COMMA;
    return !open && this.#objectPerLine ? this.#tryLine(text, at) : at;
  }

  #tookPunctuation(open: Container, code: number): boolean {
    const { isArray, expected } = open;
    const closes = code === (isArray ? CLOSE_ARRAY : CLOSE_OBJECT);
    const unexpected = (wanted: string) =>
      malformed(`Expected ${wanted}, not ${quote(String.fromCharCode(code))}.`);
    if (closes && (expected === 'first' || expected === 'comma')) {
      this.#open.pop();
      this.#visitor.leave();
    } else if (expected === 'comma') {
      if (code !== COMMA) throw unexpected(`"," or "${isArray ? ']' : '}'}"`);
      open.expected = isArray ? 'value' : 'name';
    } else if (expected === 'colon') {
      if (code !== COLON) throw unexpected('":"');
      open.expected = 'value';
    } else if (closes && isArray) throw malformed('The array ends with a comma.');
    else if (!isArray && expected !== 'value' && code !== QUOTE) throw unexpected("a field's name in quotes");
    else return false;
    return true;
  }

  #enter(isArray: boolean): void {
    const outer = this.#open.at(-1);
    if (outer) outer.expected = 'comma';
    this.#open.push({ isArray, key: -1, expected: 'first' });
  }

  /** In NDJSON the next line break ends the row, which spares the scan. Gives the next position to read. */
  #tryLine(text: string, start: number): number {
    const end = text.indexOf('\n', start);
    if (end < 0 || (end - start) * 3 > this.#limits.maxLineBytes) return start;
    const line = text.slice(start, end);
    let value: unknown;
    try {
      value = parseJson(line, this.#account);
    } catch {
      // The scan will find the row's real end, or report the fault.
    }
    this.#objectPerLine = isObject(value);
    if (!this.#objectPerLine) return start;
    this.#give(value, line);
    return end;
  }

  /** Goes on to the end of the open piece or of `text`. A broken piece ends early, to be reported as such. */
  #scan(text: string, start: number): number {
    let depth = this.#depth;
    let previous = this.#previous;
    let inString = this.#inString;
    let at = this.#escaped ? start + 1 : start;
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (inString) {
        if (code === QUOTE) {
          if (depth === 0) return this.#cut(text, start, at + 1);
          inString = false;
        } else if (code === BACKSLASH) at++;
        else if (code === NEWLINE) return this.#cut(text, start, at);
        continue;
      }
      if (code <= SPACE) {
        if (code !== NEWLINE) continue;
        if (depth === 0) return this.#cut(text, start, at);
        this.#line++;
        continue;
      }
      if (code === QUOTE) inString = true;
      else if (code === CLOSE_OBJECT || code === CLOSE_ARRAY) {
        if (--depth <= 0) return this.#cut(text, start, depth === 0 ? at + 1 : at);
      } else if (code === OPEN_OBJECT) {
        if (previous !== COLON && previous !== COMMA && previous !== OPEN_ARRAY)
          return this.#cut(text, start, at);
        depth++;
      } else if (code === OPEN_ARRAY) depth++;
      else if (code === COMMA && depth === 0) return this.#cut(text, start, at);
      previous = code;
    }
    this.#depth = depth;
    this.#previous = previous;
    this.#inString = inString;
    this.#escaped = at > text.length;
    this.#held += text.slice(start);
    if (this.#held.length > this.#limits.maxLineBytes) this.#overflow(this.#held);
    return text.length;
  }

  #cut(text: string, start: number, end: number): number {
    // A stray bracket or comma is a piece of its own, so that the error shows it.
    this.#finishPiece(text.slice(start, end === start && !this.#held ? end + 1 : end));
    return end;
  }

  #finishPiece(rest: string): void {
    const text = this.#held + rest;
    if (exceedsBytes(text, this.#limits.maxLineBytes)) this.#overflow(text);
    // `parseJson` keeps the digits of a long integer only inside an array or an object.
    else if (/^-?\d{16,}\s*$/.test(text)) this.#give((parseJson(`[${text}]`) as unknown[])[0], text);
    else this.#give(parseJson(text, this.#account), text);
  }

  #give(value: unknown, text: string): void {
    const open = this.#open.at(-1);
    if (open && !open.isArray && open.expected !== 'value') {
      open.key = value as string;
      open.expected = 'colon';
    } else if (!this.#visitor.take(value, open?.key, this.#pieceLine)) {
      this.#reenter(text);
      return;
    } else if (open) open.expected = 'comma';
    this.#closePiece();
  }

  #overflow(text: string): void {
    if (this.#open.length > 0 || text[0] !== '{') throw limitExceeded('maxLineBytes', this.#limits);
    this.#visitor.takeStart(text.slice(0, this.#limits.maxLineBytes));
    this.#reenter(text);
  }

  /** Reads the object that the open piece began with again, this time member by member. */
  #reenter(text: string): void {
    this.#line = this.#pieceLine;
    this.#closePiece();
    this.#enter(false);
    this.write(text.slice(1));
  }

  #closePiece(): void {
    this.#pieceLine = 0;
    this.#held = '';
    this.#inString = this.#escaped = false;
  }

  #placed(error: unknown): unknown {
    const line = this.#pieceLine || this.#line;
    const key = this.#pieceLine ? this.#open.at(-1)?.key : undefined;
    return atLine(
      error,
      line,
      typeof key === 'number' && key >= 0 ? `Line ${line}, row ${key + 1}` : undefined,
    );
  }
}
