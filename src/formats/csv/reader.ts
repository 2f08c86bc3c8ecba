import { CsvError, Parser } from 'csv-parse';
import { limitExceeded } from '../../model/limits.js';
import { Problem } from '../../model/problem.js';
import type { Pace } from '../../stream/pace.js';
import type { Ending } from '../options.js';
import type { Rows } from '../rows/rows.js';
import { adding, atLine } from '../rows/wording.js';
import { TableReader } from '../table/reader.js';
import { type CsvLayout, dialect } from './layout.js';
import { QUOTES_AS_TEXT, swallowedRows } from './stray-quote.js';

interface CsvRecord {
  readonly cells: string[];
  readonly lastLine: number;
  readonly endByte: number;
}

/** Notes where each record ends, which csv-parse's own `info` option does at several times the cost. */
class RecordParser extends Parser {
  readonly records: CsvRecord[] = [];

  override push(cells: string[] | null): boolean {
    if (cells) this.records.push({ cells, lastLine: this.info.lines, endByte: this.info.bytes });
    // Even when told to allow it, csv-parse builds an Error for each record that is not as wide as
    // its first. That is slow in a ragged file, so every record counts as the first.
    (this.info as { records: number }).records = 0;
    return true;
  }
}

/** How exports keep a spreadsheet from reading `00417` as a number. */
const TEXT_FORMULA = /^="((?:[^"]|"")*)"$/;

/** Cuts CSV text into lines of cells, for a `TableReader`. */
export class CsvReader {
  readonly #parser: RecordParser;
  readonly #layout: CsvLayout;
  readonly #tables: TableReader;
  readonly #rows: Rows;
  readonly #pace: Pace;
  #hasLineBreak = false;
  #hasFormulas = false;
  #bytes = 0;
  /** Where the next record starts. */
  #line: number;
  #startByte = 0;

  /** The text that is written must start at the layout's offset. */
  constructor(layout: CsvLayout, rows: Rows, pace: Pace) {
    // Its errors arrive through the callbacks of `write` and `end`.
    this.#parser = new RecordParser(dialect(layout.delimiter, rows.options)).on('error', () => {});
    this.#layout = layout;
    this.#line = layout.line;
    this.#rows = rows;
    this.#pace = pace;
    this.#tables = new TableReader(rows);
    this.#tables.begin({ piped: layout.delimiter === '|' });
    for (const line of layout.above) this.#tables.push(line);
  }

  async write(text: string): Promise<void> {
    const bytes = Buffer.from(text);
    this.#bytes += bytes.length;
    this.#hasLineBreak ||= text.includes('\n');
    this.#hasFormulas ||= text.includes('=');
    await this.#take(await new Promise((done) => this.#parser.write(bytes, done)));
  }

  async end(): Promise<Ending> {
    await this.#take(await new Promise((done) => this.#parser.end(done)));
    const { hasId, delimiter, line } = this.#layout;
    if (hasId && !this.#hasLineBreak) {
      const detail =
        'The file is one line, a header without rows. curl -d drops line breaks: use --data-binary.';
      throw atLine(new Problem(400, 'malformed-csv', detail), line);
    }
    const { read, complete } = this.#tables.end();
    return { read: { delimiter, ...read }, complete };
  }

  /** Takes the records parsed so far, which all come before any `failure` of the parser. */
  async #take(failure: unknown): Promise<void> {
    const { delimiter, line: firstLine } = this.#layout;
    const checksQuotes = this.#rows.options.quotes === undefined;
    let taken = 0;
    try {
      for (const { cells, lastLine, endByte } of this.#parser.records.splice(0)) {
        // Short rows under a wide header are far more work than their bytes suggest.
        if (++taken % 8 === 0 && this.#pace.due) await this.#pace.rest();
        this.#checkLength(endByte - 1);
        const [number, next] = [this.#line, firstLine + lastLine];
        const fault = next > number + 1 && checksQuotes ? swallowedRows(cells, delimiter) : undefined;
        this.#tables.push({ cells: this.#hasFormulas ? cells.map(plainText) : cells, number, fault });
        this.#line = next;
        this.#startByte = endByte;
      }
      if (failure instanceof CsvError) throw this.#tables.interruptedBy(quoteProblem(failure));
      if (failure) throw failure;
      // The parser keeps a few bytes back, which may belong to the record after this one.
      this.#checkLength(this.#bytes - 8);
    } catch (error) {
      throw error instanceof Problem && error.code.endsWith('-table') ? error : atLine(error, this.#line);
    }
  }

  #checkLength(endByte: number): void {
    const { limits } = this.#rows;
    if (endByte - this.#startByte <= limits.maxLineBytes) return;
    const cause = `A quote that is never closed can cause this. ${QUOTES_AS_TEXT}`;
    throw adding(limitExceeded('maxLineBytes', limits), cause);
  }
}

function plainText(cell: string): string {
  return cell[0] === '=' ? (TEXT_FORMULA.exec(cell)?.[1]?.replaceAll('""', '"') ?? cell) : cell;
}

function quoteProblem(error: CsvError): Problem {
  const detail =
    error.code === 'CSV_QUOTE_NOT_CLOSED'
      ? 'A quote opens in this row and is never closed.'
      : 'A quote in this row is left open, or text follows a closing quote. Inside quotes, write " as "".';
  return new Problem(400, 'malformed-csv', `${detail} ${QUOTES_AS_TEXT}`);
}
