import { CsvError, type Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import type { Pace } from '../../stream/pace.js';
import type { ReadOptions } from '../options.js';
import type { IdColumn } from '../rows/id-column.js';
import type { Line } from '../table/line.js';

/** What the start of a CSV file shows. */
export interface CsvLayout {
  readonly delimiter: string;
  /** Whether a line there has the id column. */
  readonly hasId: boolean;
  /** The lines above the first that may be a header. They are read leniently: a title may have an odd quote. */
  readonly above: Line[];
  /** Where the rest starts in the text, and on which line. */
  readonly offset: number;
  readonly line: number;
}

/**
 * `relax_quotes` lets `5'11"` be a cell. By itself it would also let an open quote swallow rows up
 * to the next quote, but with `trim` whatever follows a closing quote is an error.
 */
export function dialect(delimiter: string, { quotes }: ReadOptions): Options {
  const quote = quotes === false ? null : '"';
  return {
    delimiter,
    quote,
    record_delimiter: '\n',
    relax_column_count: true,
    relax_quotes: true,
    trim: true,
  };
}

/** In the order in which they win a tie: the rarest in ordinary text comes first. */
const DELIMITERS = ['\t', ';', '|', ','];
const SEP_LINE = /^\s*?"?sep=([^\n"])"?[,;\t ]*\n/i;
/** How many lines, blank ones aside, are tried under each delimiter. */
const SEARCHED_LINES = 30;

interface Candidate {
  readonly delimiter: string;
  readonly offset: number;
  readonly line: number;
  readonly cells: string[];
}

/** The delimiter is the one that cuts the id column out of a line, or else cuts the lines most evenly. */
export async function findLayout(
  head: string,
  idColumn: IdColumn,
  options: ReadOptions,
  pace: Pace,
): Promise<CsvLayout> {
  const [sepLine = '', separator] = SEP_LINE.exec(head) ?? [];
  const delimiters = separator ? [separator] : DELIMITERS;
  const start = { offset: sepLine.length, line: sepLine.split('\n').length };
  const tried: Candidate[] = [];
  let header: Candidate | undefined;
  let line = start.line;
  for (let offset = start.offset; offset < head.length; offset = lineEnd(head, offset) + 1, line++) {
    if (/^[\s,;]*$/.test(head.slice(offset, lineEnd(head, offset)))) continue;
    const candidates: Candidate[] = [];
    for (const delimiter of delimiters) {
      if (pace.due) await pace.rest();
      candidates.push({
        delimiter,
        offset,
        line,
        cells: firstRecord(head.slice(offset), delimiter, options),
      });
    }
    tried.push(...candidates);
    const matching = candidates.filter(({ cells }) => cells.some((cell) => idColumn.matches(cell)));
    const wide = matching.findLast(({ cells }) => cells.length > 1);
    // A lone name is a header of one column, unless it is the title of the next line.
    const settled = wide ?? header;
    if (options.header !== false) header = settled ?? matching.at(-1);
    if ((header && settled) || tried.length >= SEARCHED_LINES * delimiters.length) break;
  }
  const delimiter = header?.delimiter ?? mostEven(tried, delimiters);
  const widest = tried.find((each) => each.delimiter === delimiter && each.cells.length > 1);
  const from = header ?? (options.header === false ? undefined : widest) ?? start;
  const above = linesAbove(head, start, from.offset, delimiter, options);
  return { delimiter, hasId: header !== undefined, above, offset: from.offset, line: from.line };
}

function mostEven(tried: readonly Candidate[], delimiters: readonly string[]): string {
  const scores = delimiters.map((delimiter) => {
    const widths = tried.filter((each) => each.delimiter === delimiter).map(({ cells }) => cells.length);
    const even = widths.filter((width, index) => width > 1 && width === widths[index - 1]).length;
    return even + Math.min(Math.max(1, ...widths) - 1, 99) / 100;
  });
  const best = Math.max(...scores);
  return (best > 0 ? delimiters[scores.indexOf(best)] : delimiters.at(-1)) as string;
}

function linesAbove(
  head: string,
  start: { offset: number; line: number },
  end: number,
  delimiter: string,
  options: ReadOptions,
): Line[] {
  const texts = head.slice(start.offset, end).split('\n').slice(0, -1);
  const isSpaced = (text: string) => text.includes(`${delimiter} `) && !text.includes('"');
  const headerIsSpaced = head.slice(end, lineEnd(head, end)).includes(`${delimiter} `);
  const lines: Line[] = [];
  for (let index = 0; index < texts.length; index++) {
    const [text = '', number] = [texts[index], start.line + index];
    // `Guests, March` over `id,name` is prose.
    const isProse =
      isSpaced(text) &&
      !headerIsSpaced &&
      text.split(delimiter).length === text.split(`${delimiter} `).length;
    if (/^[\s,;]*$/.test(text)) lines.push({ cells: [], number });
    else if (isProse) lines.push({ cells: [text.trim()], number });
    else {
      const cells = firstRecord(texts.slice(index).join('\n'), delimiter, options);
      lines.push({ cells, number });
      index += cells.join('').split('\n').length - 1;
    }
  }
  return lines;
}

function lineEnd(text: string, from: number): number {
  const end = text.indexOf('\n', from);
  return end < 0 ? text.length : end;
}

function firstRecord(text: string, delimiter: string, options: ReadOptions): string[] {
  try {
    return (parse(text, { ...dialect(delimiter, options), to: 1 }) as string[][])[0] ?? [];
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // If this is the header after all, the reader will report its quote.
    return text.slice(0, lineEnd(text, 0)).split(delimiter);
  }
}
