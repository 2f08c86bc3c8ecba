import type { Limits } from '../model/limits.js';
import { type Line, OCCUPANT_ROOTS } from './roots.js';
import { canonicalText } from './run/keys.js';
import { LineReader } from './run/reader.js';
import { parsePath } from './syntax/path.js';
import { Scanner } from './syntax/scanner.js';

/** Reads one path of an occupant as text that is equal for equal values. A missing value counts as null. */
export function parseValueKey(parameter: string, text: string, limits: Limits): (occupant: Line) => string {
  const path = new Scanner(parameter, text, limits).whole((scanner) => parsePath(scanner, OCCUPANT_ROOTS));
  const read = new LineReader().of(path);
  return (occupant) => canonicalText(read(occupant));
}
