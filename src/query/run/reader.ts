import { isObject, type Json } from '../../model/json.js';
import type { Line, Value } from '../roots.js';
import type { Path } from '../syntax/path.js';
import { Field, scan, valueIn } from './scan.js';

/** Turns paths into functions of an element. */
export interface Reader<Element> {
  of(path: Path): (element: Element) => Value;
}

/** Reads the paths of one query from lines. However many they are, a line is scanned once. */
export class LineReader implements Reader<Line> {
  readonly top = new Field('');
  readonly #reads = new Map<Field, (element: Line) => Value>();
  #scanned: Line | undefined;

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

  /** Makes every field say where it is in this line. */
  scan(element: Line): string {
    const { line } = element;
    if (element !== this.#scanned) scan(line, this.top);
    this.#scanned = element;
    return line;
  }

  /** Several tests of one path decode its value once. */
  #readerOf(field: Field): (element: Line) => Value {
    let last: Line | undefined;
    let value: Value;
    return (element) => {
      if (element !== last) value = valueIn(this.scan(element), field);
      last = element;
      return value;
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

/** Own fields of objects only: never `constructor`, nor the `length` of a text or an array. */
export function fieldOf(value: Value, field: string): Value {
  return isObject(value) && Object.hasOwn(value, field) ? (value[field] as Json) : undefined;
}
