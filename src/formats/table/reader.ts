import { limitExceeded } from '../../model/limits.js';
import { Problem, quote } from '../../model/problem.js';
import type { Ending } from '../options.js';
import { likelyId } from '../rows/id-column.js';
import { isAddress } from '../rows/look.js';
import type { Rows } from '../rows/rows.js';
import { advice, atLine } from '../rows/wording.js';
import { Columns } from './columns.js';
import { Doubts } from './doubts.js';
import { type Role, TableFinder, type TableSink } from './finder.js';
import { LeftOut } from './left-out.js';
import { type Line, type Outline, placeOf } from './line.js';
import * as refusals from './refusals.js';
import { SkippedLines } from './skipped-lines.js';
import type { Table } from './table.js';

/** How many tables are remembered for a refusal to list. */
const LISTED_TABLES = 20;
/** How far past a bad row the search goes on for a second table, whose refusal would be the better one. */
const LINES_PAST_FAULT = 10_000;

/** Reads the one table of a file that is asked for, or that has the id column, and accounts for the rest. */
export class TableReader implements TableSink {
  readonly #rows: Rows;
  readonly #skipped: SkippedLines;
  readonly #doubts: Doubts;
  readonly #leftOut: LeftOut;
  readonly #tables: refusals.Found[] = [];
  #tableCount = 0;
  #sheet: string | undefined;
  #finder: Pick<TableFinder, 'push' | 'end'> | undefined;
  /** The table whose rows are arriving, and its columns if it is being read. */
  #current: refusals.Found | undefined;
  #columns: Columns | undefined;
  #read: { found: refusals.Found; columns: Columns | undefined } | undefined;
  #ambiguous = false;
  /** A table below the one that is read, whose lines could be more of its rows. */
  #rival: refusals.Found | undefined;
  #fault: { error: unknown; linesSince: number } | undefined;
  #otherLines = 0;
  /** For a file in which no table has the id: its first note, and the first row that names the id. */
  #firstNote: { top: Outline; sheet: string | undefined } | undefined;
  #headerBelow: string | undefined;

  constructor(rows: Rows) {
    this.#rows = rows;
    this.#skipped = new SkippedLines(rows.options.skipLines);
    this.#doubts = new Doubts(this.#skipped);
    this.#leftOut = new LeftOut(rows, this.#skipped);
  }

  /** Begins a text file, or the next sheet of a workbook. */
  begin({
    sheet,
    piped = false,
    hidden = false,
  }: {
    sheet?: string;
    piped?: boolean;
    hidden?: boolean;
  } = {}): void {
    this.#endSheet();
    this.#sheet = sheet;
    this.#finder = hidden
      ? { push: (line) => this.#leftOut.addLine(line, sheet, 'table'), end() {} }
      : new TableFinder(this, this.#rows.idColumn, this.#rows.options, piped);
  }

  push(line: Line): void {
    const added = this.#rows.added;
    if (!this.#skipped.has(line.number)) this.#finder?.push(line);
    if (this.#fault && ++this.#fault.linesSince > LINES_PAST_FAULT) throw this.#refusal();
    // Blank lines count too. A file may have one after each row, and as many lines again of other tables.
    const { limits } = this.#rows;
    if (this.#rows.added === added && ++this.#otherLines > 2 * limits.maxImportRows)
      throw this.#ambiguous ? this.#refusal() : limitExceeded('maxImportRows', limits);
  }

  /** What to report when the rest of the file cannot be read: a fault on an earlier line comes first. */
  interruptedBy(error: Problem): unknown {
    return this.#fault || this.#ambiguous ? this.#refusal() : error;
  }

  end(): Ending {
    this.#endSheet();
    const refusal = this.#refusal();
    if (refusal) throw refusal;
    if (!this.#read?.columns) return { read: {}, complete: false };
    const { found, columns } = this.#read;
    for (const other of this.#tables) {
      if (other === found || (other.table.hasId && this.#rows.options.table === 'all')) continue;
      const text = `Table ${other.number} is left out: ${refusals.describe(other)}.`;
      this.#rows.warnings.add('tables that are left out', text);
    }
    const { number, sheet, table } = found;
    const read = { table: number, line: table.top.line.number, ...columns.reading };
    return { read: sheet === undefined ? read : { sheet, ...read }, complete: false };
  }

  table(table: Table): void {
    this.#endTable();
    const found = { table, number: ++this.#tableCount, sheet: this.#sheet };
    const wanted = this.#rows.options.table;
    const isWanted = table.hasId && (typeof wanted !== 'number' || wanted === found.number);
    const isFirst = isWanted ? !this.#ambiguous && wanted !== 'all' : wanted === found.number;
    if (this.#tables.length < LISTED_TABLES || isFirst) this.#tables.push(found);
    this.#current = found;
    this.#ambiguous ||= isWanted && this.#read !== undefined && wanted === undefined;
    if (!isWanted && !table.headless) this.#passOver(table.top);
    if (!isWanted || this.#ambiguous || this.#fault) return;
    try {
      this.#columns = new Columns(table, this.#rows, this.#sheet);
    } catch (error) {
      this.#fail(error, table.top.line);
    }
    this.#read ??= { found, columns: this.#columns };
    this.#leftOut.reading(found);
    if (!table.headless && isAddress(table.idOf(table.top))) {
      const detail = `This line would be the header, but it looks like a row. Leave out idColumn, and use ${advice('header', false)}.`;
      this.#fail(new Problem(400, 'ambiguous-line', detail), table.top.line);
    }
  }

  row(row: Outline, setApart: boolean): void {
    const [columns, { table }] = [this.#columns, this.#current as refusals.Found];
    try {
      if (!columns) this.#passOver(row);
      else if (
        this.#rows.options.allRows ||
        table.isExported(row) ||
        !this.#doubts.checkRow(row, table, setApart)
      )
        columns.add(row.line);
    } catch (error) {
      this.#fail(error, row.line);
    }
  }

  notes(lines: readonly Outline[], role: Role): void {
    const [first, last] = [lines[0], lines.at(-1)] as [Outline, Outline];
    this.#firstNote ??= { top: first, sheet: this.#sheet };
    const above = this.#columns && this.#current?.table;
    const notes = role === 'repeated header' ? lines.slice(0, -1) : lines;
    if (above) this.#doubts.checkNotes(notes, above, this.#sheet === undefined, role === 'footer');
    for (const { line } of lines)
      this.#leftOut.addLine(line, this.#sheet, above || !this.#current ? 'note' : 'table');
    const text = (line: Outline) => quote(line.filled.join(', '));
    const sheet = this.#sheet === undefined ? '' : ` of the sheet ${quote(this.#sheet)}`;
    const which =
      first === last
        ? `Line ${first.line.number}${sheet} is left out as a ${role}: ${text(first)}.`
        : `Lines ${first.line.number} to ${last.line.number}${sheet} are left out as a ${role}: ${text(first)} … ${text(last)}.`;
    const way = above && role === 'footer' ? ` To import every line, use ${advice('allRows', true)}.` : '';
    this.#rows.warnings.add('places where lines are left out', which + way);
  }

  /** A line of a table that is not read. */
  #passOver(line: Outline): void {
    const [current, read] = [this.#current as refusals.Found, this.#read?.found];
    this.#leftOut.addLine(line.line, this.#sheet, 'table');
    if (read && read.sheet === current.sheet && !current.table.hasId) {
      if (line.width === read.table.width || read.table.hasIdLikeRows(line)) this.#rival ??= current;
    } else if (
      !read &&
      !current.table.hasId &&
      line.cells.some((cell) => this.#rows.idColumn.matches(cell))
    ) {
      const { number } = line.line;
      const skip = this.#skipped.adviceToAdd([[current.table.top.line.number, number - 1]]);
      this.#headerBelow ??= `If line ${number} is the header, use ${skip}.`;
    }
  }

  #endTable(): void {
    if (this.#columns && this.#current) this.#doubts.endTable(this.#current.table);
    this.#current = this.#columns = undefined;
  }

  #endSheet(): void {
    this.#finder?.end();
    this.#endTable();
  }

  #fail(cause: unknown, line: Line): void {
    const error = atLine(cause, line.number, placeOf(line.number, this.#sheet));
    const isTheRows = error instanceof Problem && error.status === 400;
    if (!isTheRows || this.#rows.options.table !== undefined) throw error;
    this.#fault = { error, linesSince: 0 };
    this.#columns = undefined;
  }

  #refusal(): unknown {
    const { idColumn, options } = this.#rows;
    const [tables, wanted, read] = [this.#tables, options.table, this.#read?.found];
    if (this.#ambiguous) return refusals.severalTables(tables, idColumn);
    if (read) {
      const rival = typeof wanted === 'number' ? undefined : (this.#rival ?? this.#tableOfPeople(read));
      return rival
        ? refusals.rivalTable(read, rival, tables)
        : (this.#doubts.refusal(read.sheet) ?? this.#fault?.error);
    }
    if (tables.length === 0) return this.#firstNote && refusals.noIdColumn(this.#firstNote, idColumn);
    const found =
      typeof wanted === 'number'
        ? tables.find(({ number }) => number === wanted)
        : refusals.likeliest(tables);
    if (!found) return refusals.noSuchTable(wanted as number, tables);
    return refusals.noIdColumn({ ...found, top: found.table.top }, idColumn, this.#headerBelow);
  }

  /** A table without the default id column, beside which the one that has it may be a mere summary. */
  #tableOfPeople({ table: { rows, headless }, number }: refusals.Found): refusals.Found | undefined {
    if (this.#rows.idColumn.chosen || headless) return undefined;
    return this.#tables.find((other) => {
      if (other.table.hasId) return false;
      return (
        (rows <= 1 && other.number > number) || (other.table.rows > rows && likelyId(other.table.top.filled))
      );
    });
  }
}
