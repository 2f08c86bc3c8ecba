import { CsvError, Parser } from 'csv-parse';
import { type Limits, limitExceeded } from '../model/limits.js';
import { Problem, quote } from '../model/problem.js';
import type { Pace } from '../stream/pace.js';
import { CsvColumns } from './csv-columns.js';
import { CSV_DIALECT, type CsvHeader } from './csv-header.js';
import { atLine, type Rows } from './rows.js';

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

/** The line under the header of a table from Markdown, psql or sqlcmd. */
const RULE = /^(?::?-{2,}[-+]*:?)?$/;

/** Reads CSV text that starts with its header. */
export class CsvReader {
  readonly complete = false;
  readonly #parser: RecordParser;
  readonly #headerLine: number;
  readonly #rows: Rows;
  readonly #limits: Limits;
  readonly #pace: Pace;
  #columns: CsvColumns | undefined;
  #hasLineBreak = false;
  #lastRow: { cells: string[]; line: number; apart: boolean } | undefined;
  #skipped = false;
  #bytes = 0;
  /** Where the next record starts. */
  #line: number;
  #startByte = 0;

  constructor({ delimiter, line }: CsvHeader, rows: Rows, limits: Limits, pace: Pace) {
    // Its errors arrive through the callbacks of `write` and `end`.
    this.#parser = new RecordParser({ ...CSV_DIALECT, delimiter }).on('error', () => {});
    this.#headerLine = this.#line = line;
    this.#rows = rows;
    this.#limits = limits;
    this.#pace = pace;
  }

  async write(text: string): Promise<void> {
    const bytes = Buffer.from(text);
    this.#bytes += bytes.length;
    this.#hasLineBreak ||= text.includes('\n');
    await this.#take(await new Promise((done) => this.#parser.write(bytes, done)));
  }

  async end(): Promise<void> {
    await this.#take(await new Promise((done) => this.#parser.end(done)));
    if (!this.#hasLineBreak) {
      const detail =
        'The file is one line, a header without rows. curl -d drops line breaks: use --data-binary.';
      throw atLine(new Problem(400, 'malformed-csv', detail), this.#headerLine);
    }
    const last = this.#lastRow;
    if (last && this.#columns?.isFooter(last.cells, last.apart)) {
      const detail = `${quote(this.#columns.idOf(last.cells))} looks like a total or a footer. Remove the row or, if it is an occupant, move it up.`;
      throw atLine(new Problem(400, 'invalid-row', detail), last.line);
    }
  }

  /** Takes the records parsed so far, which all come before any `failure` of the parser. */
  async #take(failure: unknown): Promise<void> {
    try {
      for (const { cells, lastLine, endByte } of this.#parser.records.splice(0)) {
        // Short rows under a wide header are far more work than their bytes suggest.
        if (this.#pace.due) await this.#pace.rest();
        this.#checkLength(endByte - 1);
        if (!this.#columns) this.#columns = new CsvColumns(cells, this.#rows.idColumn, this.#rows.account);
        else this.#takeRecord(cells, this.#columns);
        this.#line = this.#headerLine + lastLine;
        this.#startByte = endByte;
      }
      if (failure) throw failure instanceof CsvError ? quoteProblem(failure) : failure;
      // The parser keeps a few bytes back, which may belong to the record after this one.
      this.#checkLength(this.#bytes - 8);
    } catch (error) {
      throw atLine(error, this.#line);
    }
  }

  #takeRecord(cells: string[], columns: CsvColumns): void {
    const apart = this.#skipped;
    this.#skipped = !columns.isRow(cells) || this.#isDecoration(cells, columns);
    if (this.#skipped) return;
    this.#rows.add(columns.idOf(cells), columns.dataOf(cells), this.#line);
    this.#lastRow = { cells, line: this.#line, apart };
  }

  #isDecoration(cells: string[], columns: CsvColumns): boolean {
    const closesFence = this.#headerLine > 1 && cells.length === 1 && cells[0] === '```';
    return closesFence || (!this.#lastRow && !columns.exported && cells.every((cell) => RULE.test(cell)));
  }

  #checkLength(endByte: number): void {
    if (endByte - this.#startByte <= this.#limits.maxLineBytes) return;
    const { status, code, message, members } = limitExceeded('maxLineBytes', this.#limits);
    throw new Problem(status, code, `${message} A quote that is never closed can cause this.`, members);
  }
}

function quoteProblem(error: CsvError): Problem {
  const detail =
    error.code === 'CSV_QUOTE_NOT_CLOSED'
      ? 'A quote opens in this row and is never closed.'
      : 'A quote in this row is left open, or text follows a closing quote. Inside quotes, write " as "".';
  return new Problem(400, 'malformed-csv', detail);
}
