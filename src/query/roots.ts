import type { Json } from '../model/json.js';
import { escapedText } from '../model/json-text.js';

/**
 * An element of any list that can be queried: one JSON object, as text, in which no field of the top
 * level occurs twice. A query reads nothing else of it.
 */
export interface Line {
  readonly line: string;
}

/** What a path finds: `undefined` where there is nothing. */
export type Value = Json | undefined;

/** Whether a value says nothing. An empty cell of an imported sheet is the empty text. */
export function isMissing(value: Value): boolean {
  return value === undefined || value === null || value === '';
}

/**
 * What a field of a line holds. A `name` is normalised and ordered as ids are, a `time` is ISO 8601 in
 * UTC with milliseconds, and only `json` has fields of its own.
 */
export type RootType = 'name' | 'text' | 'number' | 'number or null' | 'time' | 'time or null' | 'json';

/** The fields of a list's lines, with which a path may start. It is all that a query knows of a source. */
export type Roots = Readonly<Record<string, RootType>>;

export const OCCUPANT_ROOTS: Roots = { id: 'name', data: 'json', enteredAt: 'time', revision: 'number' };

/** The fields of an occupant in a read across rooms. */
export const ROOTS_ACROSS: Roots = { room: 'name', ...OCCUPANT_ROOTS };

export function inRoom(room: string, { line }: Line): Line {
  return { line: `{"room":"${escapedText(room)}",${line.slice(1)}` };
}

/** Inside `mapping` and `flatMapping`, an element is a value that was taken from a line. */
export const VALUE_ROOTS: Roots = { it: 'json' };
