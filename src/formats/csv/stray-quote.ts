import { Problem } from '../../model/problem.js';
import { kindOf, VALUE } from '../rows/text-kind.js';
import { advice } from '../rows/wording.js';

export const QUOTES_AS_TEXT = `If the file's quotes are only text, use ${advice('quotes', false)}.`;

/**
 * A quote before a nickname and another after a height in inches make one valid cell of all the rows
 * between them. That shows when each line of the record is a row by itself: equally wide, and with
 * the same kind of text in its first cell. An address over two lines has a space after its comma.
 */
export function swallowedRows(cells: readonly string[], delimiter: string): Problem | undefined {
  const lines = cells.join(delimiter).split('\n');
  if (lines.length < 2 || lines.some((line) => line.includes(`${delimiter} `))) return undefined;
  const rows = lines.filter(Boolean).map((line) => line.split(delimiter));
  const [first = []] = rows;
  if (rows.length < 2 || first.length < 2 || rows.some((row) => row.length !== first.length))
    return undefined;
  const alike = first.map((cell, index) => {
    const kind = kindOf(cell);
    return rows.every((row) => kindOf(row[index] ?? '') === kind) ? kind : 0;
  });
  if (!alike.some((kind) => kind & VALUE) && !alike.every(Boolean)) return undefined;
  const detail = `A quote opens in this row and takes in the next ${lines.length === 2 ? 'line, which looks like a row' : `${lines.length - 1} lines, which look like rows`}. ${QUOTES_AS_TEXT} If it is one cell, use ${advice('quotes', true)}.`;
  return new Problem(400, 'malformed-csv', detail);
}
