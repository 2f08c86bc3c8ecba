import type { Limits } from '../model/limits.js';
import { type Line, OCCUPANT_ROOTS, type Value } from './roots.js';
import { LineReader } from './run/reader.js';
import { parsePath } from './syntax/path.js';
import { Scanner } from './syntax/scanner.js';

/** Parses a parameter that is one path, and gives the function that reads it from an occupant. */
export function parseValueReader(parameter: string, text: string, limits: Limits): (occupant: Line) => Value {
  const path = new Scanner(parameter, text, limits).whole((scanner) => parsePath(scanner, OCCUPANT_ROOTS));
  return new LineReader().of(path);
}
