import { type Options, stringify } from 'csv-stringify/sync';
import type { Entry } from '../model/entry.js';
import type { Selection } from '../query/selection.js';
import { cellOf } from './csv-cell.js';

const COLUMNS = ['id', 'data', 'enteredAt', 'revision'];

const OPTIONS: Options = {
  record_delimiter: '\r\n',
  // Quotes keep padding and leading zeros from being dropped, and other delimiters from being guessed.
  quoted_match: /^\s|\s$|^0\d|[;\t\r\n]/,
};

/** Starts with a byte-order mark, without which Excel reads UTF-8 as Windows-1252. */
export function csvHeader(selection: Selection | undefined): string {
  return `\ufeff${stringify([(selection?.columns ?? COLUMNS).map(cellOf)], OPTIONS)}`;
}

export function csvRows(entries: readonly Entry[], selection: Selection | undefined): string {
  const records = entries.map((entry) =>
    selection
      ? selection.cells(entry).map(cellOf)
      : [cellOf(entry.id), entry.dataText, entry.enteredAt, String(entry.revision)],
  );
  // A lone empty cell needs its quotes, or the row would be a blank line.
  return stringify(records, { ...OPTIONS, quoted_empty: selection?.columns.length === 1 });
}
