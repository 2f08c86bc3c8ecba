import { fieldOf, type Json } from '../../model/json.js';
import type { Line, Value } from '../roots.js';
import type { Path } from '../syntax/path.js';
import { decode } from './decoder.js';
import { Field, OPEN_BRACE, scan } from './scan.js';

/** Turns paths into functions of an element. */
export interface Reader<Element> {
  of(path: Path): (element: Element) => Value;
}

/** A line that is read where it lies in a page. Its text is made only if it is asked for. */
export class LineInPage implements Line {
  constructor(
    readonly bytes: Buffer,
    readonly start: number,
    readonly end: number,
  ) {}

  get line(): string {
    return this.bytes.toString('utf8', this.start, this.end);
  }
}

/** A value of the line that is being read. Several tests of one path decode it once. */
interface Decoded {
  line: Line | undefined;
  value: Value;
}

// Reading a line is synchronous, so all readers share one buffer, and only the one that read last keeps
// its line. Otherwise each of 50,000 filters would keep the largest line that it had met.
let lastReader: LineReader | undefined;
let scratch = Buffer.alloc(0);

/** Reads the paths of one query from lines. However many they are, a line is scanned once. */
export class LineReader implements Reader<Line> {
  readonly top = new Field('');
  readonly #reads = new Map<Field, (element: Line) => Value>();
  readonly #decoded: Decoded[] = [];
  /** The line that the fields point into, and its bytes. */
  #scanned: Line | undefined;
  #bytes: Buffer | undefined;
  /** Its text too, if each character is one byte. */
  #ascii: string | undefined;

  of(path: Path): (element: Line) => Value {
    const field = this.want(path);
    let read = this.#reads.get(field);
    if (!read) {
      read = this.#readerOf(field);
      this.#reads.set(field, read);
    }
    return read;
  }

  want({ root, fields }: Path): Field {
    this.#scanned = undefined;
    return fields.reduce((outer, name) => outer.want(name), this.top.want(root));
  }

  /** Finds every wanted field in this line, and sets its `start` and `end`. They hold until any reader scans again. */
  scan(element: Line): void {
    if (element === this.#scanned) return;
    if (lastReader !== this) {
      if (lastReader) lastReader.#forgetLine();
      lastReader = this;
    }
    this.#scanned = element;
    this.#ascii = undefined;
    const inPage = element instanceof LineInPage;
    this.#bytes = inPage ? element.bytes : this.#encode(element.line);
    scan(this.#bytes, inPage ? element.start : 0, this.top);
  }

  /** The JSON of a field that the last scan found. */
  textOf({ start, end }: Field): string {
    return this.#ascii?.slice(start, end) ?? (this.#bytes as Buffer).toString('utf8', start, end);
  }

  isObject({ start }: Field): boolean {
    return this.#bytes?.[start] === OPEN_BRACE;
  }

  #encode(line: string): Buffer {
    // A UTF-16 unit takes at most three bytes.
    if (scratch.length < 3 * line.length) scratch = Buffer.alloc(4 * line.length);
    if (scratch.write(line) === line.length) this.#ascii = line;
    return scratch;
  }

  #forgetLine(): void {
    this.#scanned = undefined;
    this.#bytes = undefined;
    this.#ascii = undefined;
    for (const decoded of this.#decoded) {
      decoded.line = undefined;
      decoded.value = undefined;
    }
  }

  #readerOf(field: Field): (element: Line) => Value {
    const decoded: Decoded = { line: undefined, value: undefined };
    this.#decoded.push(decoded);
    return (element) => {
      if (element === decoded.line) return decoded.value;
      this.scan(element);
      decoded.value = field.start < 0 ? undefined : decode(this.#bytes as Buffer, field.start, field.end);
      decoded.line = element;
      return decoded.value;
    };
  }
}

/** Reads paths that start with `it`. */
export const VALUE_READER: Reader<Json> = {
  of:
    ({ fields }) =>
    (element) =>
      fields.reduce<Value>(fieldOf, element),
};
