import { CsvError, type Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { Problem } from '../model/problem.js';
import type { Pace } from '../stream/pace.js';
import type { IdColumn } from './rows.js';

export interface CsvHeader {
  readonly delimiter: string;
  /** Where the header starts in the text, and on which line. */
  readonly offset: number;
  readonly line: number;
}

/**
 * `relax_quotes` lets `5'11"` be a cell. By itself it would also let an open quote swallow rows up
 * to the next quote, but with `trim` whatever follows a closing quote is an error.
 */
export const CSV_DIALECT = {
  record_delimiter: '\n',
  relax_column_count: true,
  relax_quotes: true,
  trim: true,
} as const satisfies Options;

const DELIMITERS = [',', ';', '\t', '|'];
const SEP_LINE = /^\s*?"?sep=([^\n"])"?[,;\t ]*\n/i;
/** How many lines, blank ones aside, are tried as the header. */
const SEARCHED_LINES = 30;

/**
 * Finds the first line that has the id column, under any delimiter. Whatever stands above it is a
 * title. Gives the reason if there is no such line, and nothing for a blank file.
 */
export async function findHeader(
  head: string,
  idColumn: IdColumn,
  pace: Pace,
): Promise<CsvHeader | Problem | undefined> {
  const [sepLine = '', separator] = SEP_LINE.exec(head) ?? [];
  const delimiters = separator ? [separator] : DELIMITERS;
  /** The lines passed over since the last blank one, and the widest of all, as each delimiter cuts them. */
  let above: Candidate[] = [];
  let widest: Candidate | undefined;
  let tried = 0;
  let line = 0;
  for (let offset = 0, end = 0; offset < head.length && tried < SEARCHED_LINES; offset = end + 1) {
    line++;
    end = lineEnd(head, offset);
    if (offset < sepLine.length) continue;
    if (/^[\s,;]*$/.test(head.slice(offset, end))) {
      above = [];
      continue;
    }
    tried++;
    const candidates: Candidate[] = [];
    for (const delimiter of delimiters) {
      if (pace.due) await pace.rest();
      const cells = firstRecord(head, offset, delimiter);
      candidates.push({ delimiter, offset, line, cells, filled: cells.filter(Boolean) });
    }
    const matching = candidates.filter(({ cells }) => cells.some((cell) => idColumn.matches(cell)));
    const header = matching.find(({ cells }) => cells.length > 1) ?? matching[0];
    if (header) {
      const realHeader = above.find((earlier) => isTableRow(earlier, header, head));
      return realHeader ? noIdColumn(realHeader, idColumn) : header;
    }
    above.push(...candidates);
    for (const candidate of candidates) {
      if (!widest || candidate.filled.length > widest.filled.length) widest = candidate;
    }
  }
  if (!widest) return head.trim() ? idColumn.missingFrom([], 'column').at('Line 1', { line: 1 }) : undefined;
  if (head.includes('\0'))
    return new Problem(415, 'unreadable-file', 'The file is not CSV, JSON or NDJSON text.');
  return noIdColumn(widest, idColumn);
}

interface Candidate extends CsvHeader {
  readonly cells: string[];
  readonly filled: string[];
}

function lineEnd(text: string, from: number): number {
  const end = text.indexOf('\n', from);
  return end < 0 ? text.length : end;
}

/** The cells of the record that starts at `offset`. */
function firstRecord(head: string, offset: number, delimiter: string): string[] {
  try {
    return parse(head.slice(offset), { ...CSV_DIALECT, delimiter, to: 1 })[0] ?? [];
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // A title may have an odd quote. If this is the header after all, the reader will report it.
    return head.slice(offset, lineEnd(head, offset)).split(delimiter);
  }
}

/**
 * In `name,state` over `Ann,ID`, the second line is no header, and the first is no title. A line as
 * wide as the header is taken for a title only if it reads as prose: `Guests, March` over `id,name`.
 */
function isTableRow(earlier: Candidate, header: Candidate, head: string): boolean {
  const spaced = ({ offset, delimiter }: Candidate) =>
    head.slice(offset, lineEnd(head, offset)).includes(`${delimiter} `);
  const asWide = earlier.filled.length >= Math.max(2, header.filled.length);
  return earlier.delimiter === header.delimiter && asWide && (!spaced(earlier) || spaced(header));
}

function noIdColumn({ filled, line }: Candidate, idColumn: IdColumn): Problem {
  return idColumn.missingFrom(filled, 'column').at(`Line ${line}`, { line });
}
