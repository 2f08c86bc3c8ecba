import type { Entry } from '../model/entry.js';
import { isObject, type Json, type JsonObject } from '../model/json.js';
import { fieldOf, OCCUPANT_ROOTS, type Path, type Value } from './path.js';

/** The fields to keep at one level: each is kept whole, or cut down to a shape of its own. */
type Shape = Map<string, Shape | 'whole'>;

/** What `select=` keeps of an occupant. Results share the entry's data: encode them, never change them. */
export class Selection {
  /** The paths as they were written, each once. */
  readonly columns: string[];
  readonly #paths: Path[];
  readonly #shape: Shape = new Map();

  constructor(paths: Path[]) {
    const distinct = new Map(paths.map((path) => [JSON.stringify([path.root, path.fields]), path]));
    this.#paths = [...distinct.values()];
    this.columns = this.#paths.map((path) => path.text);
    for (const { root, fields } of this.#paths) include(this.#shape, root, fields);
  }

  /** The occupant with its nesting, less whatever is not selected or not there. */
  project(entry: Entry): JsonObject {
    return pick(entry, this.#shape, readRoot);
  }

  /** One value for each column. */
  cells(entry: Entry): Value[] {
    return this.#paths.map((path) => path.read(entry));
  }
}

function include(shape: Shape, field: string, [next, ...rest]: readonly string[]): void {
  const inner = next === undefined ? 'whole' : (shape.get(field) ?? new Map());
  shape.set(field, inner);
  if (inner !== 'whole') include(inner, next as string, rest);
}

function readRoot(entry: Entry, root: string): Value {
  return OCCUPANT_ROOTS[root]?.(entry);
}

function pick<From>(from: From, shape: Shape, read: (from: From, field: string) => Value): JsonObject {
  let picked: Record<string, Json> = {};
  for (const [field, inner] of shape) {
    let value = read(from, field);
    if (inner !== 'whole') value = isObject(value) ? pick<Value>(value, inner, fieldOf) : undefined;
    if (value === undefined) continue;
    // Assigning to `__proto__` would set the prototype; a computed key makes a field.
    if (field === '__proto__') picked = { ...picked, [field]: value };
    else picked[field] = value;
  }
  return picked;
}
