import { isObject, parseJson } from '../model/json.js';
import { type Limits, limitExceeded } from '../model/limits.js';
import { Problem, quote } from '../model/problem.js';
import { atLine, besideData, READ_ONLY_FIELDS, type Rows, setField } from './rows.js';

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

const SNAPSHOT_FIELD = String.raw`"(?:room|revision|count|next)"\s*:\s*(?:"(?:[^"\\]|\\.)*"|\d+(?:\.0)?|null)\s*`;
const SNAPSHOT_OPENING = new RegExp(String.raw`^\{\s*(?:${SNAPSHOT_FIELD},\s*){0,4}"occupants"\s*:\s*$`);
const SNAPSHOT_CLOSING = new RegExp(String.raw`^\s*(?:,\s*${SNAPSHOT_FIELD}){0,4}\}$`);

const malformed = (detail: string) => new Problem(400, 'malformed-json', detail);

/**
 * Reads any sequence of rows, arrays of rows and snapshot documents, however it is laid out: NDJSON,
 * one long array, or what `jq` prints. It only finds where each row ends, and `JSON.parse` judges it.
 */
export class JsonReader {
  complete = false;
  readonly #rows: Rows;
  readonly #limits: Limits;
  #line = 1;

  /** What may come next between rows. `closing` is the rest of a snapshot, after its occupants. */
  #expected: 'any' | 'first' | 'element' | 'comma' | 'closing' = 'any';
  #inSnapshot = false;
  #element = 0;
  /** True until a line turns out not to be one row. */
  #rowPerLine = true;

  /** The open row: its line (0 between rows), its text from earlier writes, and the scan's state. */
  #rowLine = 0;
  #held = '';
  #depth = 0;
  #inString = false;
  #escaped = false;
  #previous = 0;

  /** The last row's fields, and which of them was the id. */
  #names: string[] = [];
  #idName: string | undefined;

  constructor(rows: Rows, limits: Limits) {
    this.#rows = rows;
    this.#limits = limits;
  }

  write(text: string): void {
    try {
      for (let at = 0; at < text.length; ) at = this.#rowLine ? this.#scan(text, at) : this.#step(text, at);
    } catch (error) {
      throw this.#placed(error);
    }
  }

  end(): void {
    try {
      if (this.#rowLine) this.#finishRow('');
      if (this.#expected !== 'any') throw malformed('The file ends before its array is closed.');
    } catch (error) {
      throw this.#placed(error);
    }
  }

  /** Takes one character between rows, or opens a row at it. */
  #step(text: string, at: number): number {
    const code = text.charCodeAt(at);
    const expected = this.#expected;
    if (code === NEWLINE) this.#line++;
    // `\s` covers the byte-order marks in the middle of files that were joined together.
    else if (code === SPACE || (code !== OPEN_OBJECT && /\s/.test(text.charAt(at)))) return at + 1;
    else if (code === OPEN_ARRAY && expected === 'any') this.#openArray(false);
    else if (code === COMMA && expected === 'comma') this.#expected = 'element';
    else if (code === CLOSE_ARRAY && (expected === 'first' || expected === 'comma')) this.#closeArray();
    else if (code === CLOSE_ARRAY && expected === 'element') throw malformed('The array ends with a comma.');
    else if (expected === 'comma') throw malformed(`Expected "," or "]", not ${quote(text.charAt(at))}.`);
    else {
      this.#element++;
      this.#openRow(0);
      return this.#rowPerLine && expected === 'any' ? this.#tryLine(text, at) : at;
    }
    return at + 1;
  }

  /** In NDJSON the next line break ends the row, which spares the scan. Gives where to go on from. */
  #tryLine(text: string, start: number): number {
    const end = text.indexOf('\n', start);
    if (end < 0 || (end - start) * 3 > this.#limits.maxLineBytes) return start;
    let row: unknown;
    try {
      row = parseJson(text.slice(start, end), this.#rows.account);
    } catch {
      // The scan will find the row's real end, or report the fault.
    }
    this.#rowPerLine = isObject(row) && !Array.isArray(row.occupants);
    if (!this.#rowPerLine) return start;
    this.#take(row);
    this.#closeRow();
    return end;
  }

  #openArray(inSnapshot: boolean): void {
    this.#expected = 'first';
    this.#inSnapshot = inSnapshot;
    this.#element = 0;
  }

  #closeArray(): void {
    this.complete = true;
    this.#expected = this.#inSnapshot ? 'closing' : 'any';
    if (this.#inSnapshot) this.#openRow(1);
  }

  #openRow(depth: number): void {
    this.#rowLine = this.#line;
    this.#depth = depth;
    this.#previous = COMMA;
  }

  /** Goes on to the end of the open row or of `text`. A broken row ends early, to be reported as such. */
  #scan(text: string, start: number): number {
    let depth = this.#depth;
    let previous = this.#previous;
    let inString = this.#inString;
    let at = this.#escaped ? start + 1 : start;
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (inString) {
        if (code === QUOTE) inString = false;
        else if (code === BACKSLASH) at++;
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
      } else if (code === OPEN_ARRAY) {
        if (depth === 1 && this.#opensSnapshot(text.slice(start, at))) return at + 1;
        depth++;
      } else if (code === COMMA && depth === 0) return this.#cut(text, start, at);
      previous = code;
    }
    this.#depth = depth;
    this.#previous = previous;
    this.#inString = inString;
    this.#escaped = at > text.length;
    this.#held += text.slice(start);
    if (this.#held.length > this.#limits.maxLineBytes) throw limitExceeded('maxLineBytes', this.#limits);
    return text.length;
  }

  #opensSnapshot(rest: string): boolean {
    const possible = this.#expected === 'any' && this.#held.length + rest.length < 16_384;
    if (!possible || !SNAPSHOT_OPENING.test(this.#held + rest)) return false;
    this.#closeRow();
    this.#openArray(true);
    return true;
  }

  #cut(text: string, start: number, end: number): number {
    // A stray bracket or comma is a row of its own, so that the error shows it.
    this.#finishRow(text.slice(start, end === start && !this.#held ? end + 1 : end));
    return end;
  }

  #finishRow(rest: string): void {
    const text = this.#held + rest;
    const { maxLineBytes } = this.#limits;
    if (text.length * 3 > maxLineBytes && Buffer.byteLength(text) > maxLineBytes) {
      throw limitExceeded('maxLineBytes', this.#limits);
    }
    if (this.#expected !== 'closing') this.#take(parseJson(text, this.#rows.account));
    else if (!SNAPSHOT_CLOSING.test(text)) throw malformed('The snapshot does not end after its occupants.');
    this.#expected = this.#expected === 'any' || this.#expected === 'closing' ? 'any' : 'comma';
    this.#closeRow();
  }

  #closeRow(): void {
    this.#rowLine = 0;
    this.#held = '';
    this.#inString = this.#escaped = false;
  }

  #take(row: unknown): void {
    if (!isObject(row)) throw new Problem(400, 'invalid-row', 'A row must be a JSON object with an id.');
    const names = Object.keys(row);
    if (names.length === 1 && isObject(row.summary) && 'toRevision' in row.summary) {
      this.complete ||= row.summary.count === 0;
      return;
    }
    const idName = this.#idNameAmong(names);
    let data = row.data;
    if (isObject(data)) {
      for (const name of names) {
        if (name !== idName && name !== 'data' && !READ_ONLY_FIELDS.includes(name))
          throw besideData(name, 'field');
      }
    } else {
      const fields = {};
      for (const name of names) if (name !== idName) setField(fields, name, row[name]);
      data = fields;
    }
    this.#rows.add(row[idName], data, this.#rowLine);
  }

  /** Nearly every row has the fields of the one before it, and so the same answer. */
  #idNameAmong(names: string[]): string {
    const same = names.length === this.#names.length && names.every((name, i) => name === this.#names[i]);
    if (same && this.#idName !== undefined) return this.#idName;
    this.#names = names;
    this.#idName = names[this.#rows.idColumn.among(names, 'field')] as string;
    return this.#idName;
  }

  #placed(error: unknown): unknown {
    const line = this.#rowLine || this.#line;
    const inArray = this.#rowLine && (this.#expected === 'first' || this.#expected === 'element');
    return atLine(error, line, inArray ? `Line ${line}, row ${this.#element}` : undefined);
  }
}
