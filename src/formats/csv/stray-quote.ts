import { Problem } from '../../model/problem.js';
import { advice } from '../rows/wording.js';

export const QUOTES_AS_TEXT = `If the file's quotes are only text, use ${advice('quotes', false)}.`;

/**
 * A quote before a nickname and another after a height in inches make one valid cell of all the rows
 * between them. That shows when each line of the record is as wide as a row by itself. An address over
 * two lines has a space after its comma.
 */
export function swallowedRows(cells: readonly string[], delimiter: string): Problem | undefined {
  const lines = cells.join(delimiter).split('\n');
  const widths = lines.filter(Boolean).map((line) => line.split(delimiter).length);
  const [first = 0] = widths;
  if (widths.length < 2 || first < 2 || widths.some((width) => width !== first)) return undefined;
  if (lines.some((line) => line.includes(`${delimiter} `))) return undefined;
  const detail = `A quote opens in this row and takes in the next ${lines.length === 2 ? 'line, which looks like a row' : `${lines.length - 1} lines, which look like rows`}. ${QUOTES_AS_TEXT} If it is one cell, use ${advice('quotes', true)}.`;
  return new Problem(400, 'malformed-csv', detail);
}
