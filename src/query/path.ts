import type { Entry } from '../model/entry.js';
import { isObject, type Json } from '../model/json.js';
import type { Scanner } from './scanner.js';

/** What a path finds: `undefined` where there is nothing. */
export type Value = Json | undefined;

/** The words that a path may start with, and what each reads from an element. */
export type Roots<Element> = Readonly<Record<string, (element: Element) => Value>>;

export const OCCUPANT_ROOTS: Roots<Entry> = {
  id: (entry) => entry.id,
  data: (entry) => entry.data,
  enteredAt: (entry) => entry.enteredAt,
  revision: (entry) => entry.revision,
};

/** Inside `mapping` and `flatMapping`, an element is no longer an occupant. */
export const VALUE_ROOTS: Roots<Json> = { it: (value) => value };

const WITHOUT_FIELDS = ['id', 'enteredAt', 'revision'];
const BARE_FIELD = /[^.,:()"\s](?:[^.,:()"]*[^.,:()"\s])?/y;
const DOT = /\./y;

export interface Path<Element = Entry> {
  /** As it was written. */
  readonly text: string;
  readonly root: string;
  readonly fields: readonly string[];
  readonly read: (element: Element) => Value;
}

export function parsePath<Element>(scanner: Scanner, roots: Roots<Element>): Path<Element> {
  const start = scanner.skipSpace();
  const root = scanner.keyOf(roots, 'the start of a path');
  const fields: string[] = [];
  while (scanner.match(DOT)) {
    if (WITHOUT_FIELDS.includes(root)) throw scanner.fault(`${root} has no fields.`, scanner.position - 1);
    const field = scanner.quoted() ?? scanner.match(BARE_FIELD);
    if (field === undefined) throw scanner.expected('the name of a field');
    fields.push(field);
  }
  const readRoot = roots[root] as Path<Element>['read'];
  const read = (element: Element) => {
    let value = readRoot(element);
    for (let i = 0; i < fields.length && value !== undefined; i++)
      value = fieldOf(value, fields[i] as string);
    return value;
  };
  return { text: scanner.text.slice(start, scanner.position), root, fields, read };
}

/** Own fields of objects only: never `constructor`, nor the `length` of a text or an array. */
export function fieldOf(value: Value, field: string): Value {
  return isObject(value) && Object.hasOwn(value, field) ? (value[field] as Json) : undefined;
}
