import type { Roots, RootType } from '../roots.js';
import type { Scanner } from './scanner.js';

const BARE_FIELD = /[^.,:()"\s](?:[^.,:()"]*[^.,:()"\s])?/y;
const DOT = /\./y;
/** A sort keeps one rank for each path and line, so its memory grows with this. */
const MAX_SORT_PATHS = 8;

export interface Path {
  /** As it was written. */
  readonly written: string;
  readonly root: string;
  readonly type: RootType;
  readonly fields: readonly string[];
}

export interface SortPath {
  readonly path: Path;
  readonly direction: 1 | -1;
}

export function parsePath(scanner: Scanner, roots: Roots): Path {
  const start = scanner.skipSpace();
  const root = scanner.keyOf(roots, 'the start of a path');
  const type = roots[root] as RootType;
  const fields: string[] = [];
  while (scanner.match(DOT)) {
    if (type !== 'json') throw scanner.fault(`${root} has no fields.`, scanner.position - 1);
    const field = scanner.quoted() ?? scanner.match(BARE_FIELD);
    if (field === undefined) throw scanner.expected('the name of a field');
    fields.push(field);
  }
  return { written: scanner.text.slice(start, scanner.position), root, type, fields };
}

/** One path for each root: the whole of a line. */
export function rootPaths(roots: Roots): Path[] {
  return Object.entries(roots).map(([root, type]) => ({ written: root, root, type, fields: [] }));
}

/** Reads `PATH,-PATH`. */
export function parseSort(scanner: Scanner, roots: Roots): SortPath[] {
  let count = 0;
  return scanner.list(() => {
    if (++count > MAX_SORT_PATHS)
      throw scanner.fault(`A sort takes at most ${MAX_SORT_PATHS} paths.`, scanner.position);
    const direction = scanner.take('-') ? -1 : 1;
    return { path: parsePath(scanner, roots), direction };
  });
}
