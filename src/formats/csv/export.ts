import { type Options, stringify } from 'csv-stringify/sync';
import { type Line, OCCUPANT_ROOTS } from '../../query/roots.js';
import { Selection } from '../../query/selection.js';
import { rootPaths } from '../../query/syntax/path.js';
import { cellOf } from './cell.js';

const OPTIONS: Options = {
  record_delimiter: '\r\n',
  // Quotes keep padding and leading zeros from being dropped, and other delimiters from being guessed.
  quoted_match: /^\s|\s$|^0\d|[;\t\r\n]/,
};

/**
 * Without a selection, each root is a column. It starts with a byte-order mark, without which Excel
 * reads UTF-8 as Windows-1252.
 */
export function csvHeader(selection: Selection | undefined, roots = OCCUPANT_ROOTS): string {
  return `\ufeff${stringify([(selection?.columns ?? Object.keys(roots)).map(cellOf)], OPTIONS)}`;
}

export function csvRows(
  lines: readonly Line[],
  selection: Selection | undefined,
  roots = OCCUPANT_ROOTS,
): string {
  const shown = selection ?? new Selection(rootPaths(roots));
  const records = lines.map((line) => shown.cells(line).map(cellOf));
  // A lone empty cell needs its quotes, or the row would be a blank line.
  return stringify(records, { ...OPTIONS, quoted_empty: shown.columns.length === 1 });
}
