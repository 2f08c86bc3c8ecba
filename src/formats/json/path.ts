import { isObject } from '../../model/json.js';
import { foldCase } from '../rows/id-column.js';

/** Field names and array indexes, from the top of a document or a row. */
export type Path = readonly string[];

const STEP = /"(?:[^"\\]|\\["\\])*"|[^.[\]]+/g;

/** `data.users`, `pages[0].users` or `"a.b".users`. `$` alone is the top, and `[*]` says nothing. */
export function parsePath(text: string): Path {
  const steps = text.replace(/^\$(?=$|[.[])|\[\*\]/g, '').match(STEP) ?? [];
  return steps.map((step) => (/^".*"$/s.test(step) ? step.slice(1, -1).replace(/\\(.)/g, '$1') : step));
}

export function pathText(path: Path): string {
  const step = (name: string) => (/^\$?$|[.[\]"]/.test(name) ? `"${name.replace(/["\\]/g, '\\$&')}"` : name);
  return path.map(step).join('.') || '$';
}

function keyIn(holder: unknown, step: string): string | undefined {
  if (typeof holder !== 'object' || holder === null) return undefined;
  if (Object.hasOwn(holder, step)) return Array.isArray(holder) && step === 'length' ? undefined : step;
  return isObject(holder) ? Object.keys(holder).find((key) => foldCase(key) === foldCase(step)) : undefined;
}

/** The value at a path, in which case does not count. `undefined` where there is nothing. */
export function valueAt(value: unknown, path: Path): unknown {
  return path.reduce((holder, step) => {
    const key = keyIn(holder, step);
    return key === undefined ? undefined : (holder as Record<string, unknown>)[key];
  }, value);
}

/** Removes a field, and the objects that this leaves empty. An array keeps its elements. */
export function removeAt(holder: unknown, [step = '', ...rest]: Path): void {
  const key = keyIn(holder, step);
  if (key === undefined || !isObject(holder)) return;
  const value = holder[key];
  if (rest.length > 0) removeAt(value, rest);
  if (rest.length === 0 || (isObject(value) && Object.keys(value).length === 0)) delete holder[key];
}

/** The paths of a row's texts and numbers, the shallowest first, as candidates for its id. */
export function scalarPaths(row: object): string[] {
  const paths: string[] = [];
  const pending: [Path, object][] = [[[], row]];
  for (const [above, holder] of pending) {
    for (const [key, value] of Object.entries(holder).slice(0, 100)) {
      const path = [...above, key];
      if (isObject(value) && path.length < 4 && pending.length < 100) pending.push([path, value]);
      else if (isId(value)) paths.push(path.length === 1 ? key : pathText(path));
    }
  }
  return paths;
}

export function isId(value: unknown): boolean {
  return typeof value === 'string' || typeof value === 'bigint' || Number.isInteger(value);
}
