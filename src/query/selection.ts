import type { JsonObject } from '../model/json.js';
import { escapeLineBreaks, jsonText } from '../model/json-text.js';
import type { Line, Value } from './roots.js';
import { LineReader } from './run/reader.js';
import type { Field } from './run/scan.js';
import { keyOfTree } from './syntax/key.js';
import type { Path } from './syntax/path.js';

/** A field to keep: whole, or cut down to the parts that are selected inside it. */
interface Part {
  readonly field: Field;
  /** Its key, as JSON, and the colon. */
  readonly label: string;
  readonly parts: readonly Part[] | 'whole';
}

/** What `select=` keeps of a line. */
export class Selection {
  /** The paths as they were written, each once. */
  readonly columns: string[];
  readonly #reader = new LineReader();
  readonly #reads: ((element: Line) => Value)[];
  readonly #parts: readonly Part[];

  constructor(paths: readonly Path[]) {
    const distinct = [...new Map(paths.map((path) => [keyOfTree(path), path])).values()];
    this.columns = distinct.map((path) => path.written);
    this.#reads = distinct.map((path) => this.#reader.of(path));
    this.#parts = partsOf(this.#reader.top, new Set(distinct.map((path) => this.#reader.want(path))));
  }

  /** The line with its nesting, less whatever is not selected or not there. It is cut out, not parsed. */
  text(element: Line): string {
    this.#reader.scan(element);
    const text = cut(this.#reader, this.#parts);
    // An older release may have stored a line break or half an emoji as it came.
    return text.includes('\\ud') ? jsonText(JSON.parse(text)) : escapeLineBreaks(text);
  }

  /** What `text` gives, parsed into a new object. */
  project(element: Line): JsonObject {
    return JSON.parse(this.text(element));
  }

  /** One value for each column. */
  cells(element: Line): Value[] {
    return this.#reads.map((read) => read(element));
  }
}

function partsOf({ inner }: Field, whole: ReadonlySet<Field>): Part[] {
  return inner.map((field) => ({
    field,
    label: `${JSON.stringify(field.name)}:`,
    parts: whole.has(field) ? 'whole' : partsOf(field, whole),
  }));
}

function cut(reader: LineReader, wanted: readonly Part[]): string {
  let members = '';
  for (const { field, label, parts } of wanted) {
    if (field.start < 0 || (parts !== 'whole' && !reader.isObject(field))) continue;
    const value = parts === 'whole' ? reader.textOf(field) : cut(reader, parts);
    members += members ? `,${label}${value}` : label + value;
  }
  return `{${members}}`;
}
