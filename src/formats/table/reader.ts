import { limitExceeded } from '../../model/limits.js';
import { Problem, quote } from '../../model/problem.js';
import type { Ending } from '../options.js';
import type { Rows } from '../rows/rows.js';
import { EMAIL, FILLER, NAME, NUMBER, PHRASE } from '../rows/text-kind.js';
import { advice, atLine } from '../rows/wording.js';
import { Columns } from './columns.js';
import { type Notes, TableFinder, type TableSink } from './finder.js';
import type { Line, Outline } from './line.js';
import * as refusals from './refusals.js';
import type { Table } from './table.js';

/** How many tables are remembered for a refusal to list. */
const LISTED_TABLES = 20;
/** How far past a bad row the search goes on for a second table, whose refusal would be the better one. */
const LINES_PAST_FAULT = 10_000;

/** Reads the one table of a file that is asked for, or that has the id column, and accounts for the rest. */
export class TableReader implements TableSink {
  readonly #rows: Rows;
  readonly #tables: refusals.Found[] = [];
  #total = 0;
  #sheet: string | undefined;
  #finder: TableFinder | undefined;
  /** The table whose rows are arriving, and its columns if it is being read. */
  #current: refusals.Found | undefined;
  #columns: Columns | undefined;
  #read: { found: refusals.Found; columns: Columns | undefined } | undefined;
  #ambiguous = false;
  #fault: { error: unknown; linesSince: number } | undefined;
  #passedOver = 0;
  /** The first line of a file in which no table has been found. */
  #firstNote: { line: Outline; sheet: string | undefined } | undefined;

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  /** Begins a text file, or the next sheet of a workbook. */
  begin(sheet?: string): void {
    this.#finder?.end();
    this.#sheet = sheet;
    this.#current = this.#columns = undefined;
    this.#finder = new TableFinder(this, this.#rows.idColumn, this.#rows.options, sheet === undefined);
  }

  push(line: Line): void {
    this.#finder?.push(line);
    if (this.#fault && ++this.#fault.linesSince > LINES_PAST_FAULT) throw this.#refusal();
  }

  /** What to report when the rest of the file cannot be read: a fault on an earlier line comes first. */
  interruptedBy(error: unknown): unknown {
    if (!(error instanceof Problem) || error.status !== 400) return error;
    this.#finder?.end();
    return this.#fault || this.#ambiguous ? this.#refusal() : error;
  }

  end(): Ending {
    this.#finder?.end();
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
    const found = { table, number: ++this.#total, sheet: this.#sheet };
    const wanted = this.#rows.options.table;
    const isWanted = table.hasId && (typeof wanted !== 'number' || wanted === found.number);
    const isRival = isWanted && this.#read !== undefined && wanted === undefined;
    const isFirst = isRival ? !this.#ambiguous : !this.#read && (isWanted || wanted === found.number);
    if (this.#tables.length < LISTED_TABLES || isFirst) this.#tables.push(found);
    this.#current = found;
    this.#columns = undefined;
    this.#ambiguous ||= isRival;
    if (!isWanted || this.#ambiguous || this.#fault) return;
    try {
      this.#columns = new Columns(table, this.#rows, this.#sheet);
    } catch (error) {
      this.#fail(error, table.top.line);
    }
    this.#read ??= { found, columns: this.#columns };
    if (!table.headless && table.top.kinds[table.key] === EMAIL) {
      const text = `${this.#place(table.top.line)}: This line is read as the header, but it looks like a row. If it is one, use ${advice('header', false)} and leave out idColumn.`;
      this.#rows.warnings.once('header', text);
    }
  }

  row(line: Line, outline?: Outline): void {
    const { limits } = this.#rows;
    if (!this.#columns) {
      if (++this.#passedOver <= limits.maxImportRows) return;
      throw this.#ambiguous || this.#fault ? this.#refusal() : limitExceeded('maxImportRows', limits);
    }
    try {
      this.#columns.add(line);
    } catch (error) {
      this.#fail(error, line);
    }
    if (outline) this.#warnIfDoubtful(outline);
  }

  notes({ first, last, role }: Notes, above: Table | undefined): void {
    this.#firstNote ??= { line: first, sheet: this.#sheet };
    const belowRead = above !== undefined && above === this.#read?.found.table;
    // Notes round a table that is left out go with it, but a sheet with notes alone must be mentioned.
    if (!this.#columns && !belowRead && this.#current) return;
    const text = (line: Outline) => quote(line.filled.join(', '));
    const sheet = this.#sheet === undefined ? '' : ` of the sheet ${quote(this.#sheet)}`;
    const lines =
      first === last
        ? `Line ${first.line.number}${sheet} is left out as a ${role}: ${text(first)}.`
        : `Lines ${first.line.number} to ${last.line.number}${sheet} are left out as a ${role}: ${text(first)} … ${text(last)}.`;
    const mayBeRow = role === 'footer' || role === 'heading or total';
    const way = mayBeRow && this.#current ? ` To import every line, use ${advice('allRows', true)}.` : '';
    this.#rows.warnings.add('places where lines are left out', lines + way);
  }

  #warnIfDoubtful(row: Outline): void {
    const table = (this.#current as refusals.Found).table;
    const [id = '', kind = 0] = [row.cells[table.key], row.kinds[table.key]];
    const isName = table.hasName(id) && !(kind & (EMAIL | NUMBER));
    const isBare = row.isLone && table.size > 1 && kind & (NAME | PHRASE) && !table.exported;
    if (!isName && !isBare && kind !== FILLER) return;
    const text = `${this.#place(row.line)}: ${quote(id)} is taken for an id, though it may be ${isName ? 'a header' : isBare ? 'a heading' : 'a placeholder'}.`;
    this.#rows.warnings.add('doubtful ids', text);
  }

  #place(line: Line): string {
    return refusals.placeOf(line.number, this.#sheet);
  }

  #fail(cause: unknown, line: Line): void {
    const error = atLine(cause, line.number, this.#place(line));
    const isTheRows = error instanceof Problem && (error.status === 400 || error.code === 'duplicate-id');
    if (!isTheRows || this.#rows.options.table !== undefined) throw error;
    this.#fault = { error, linesSince: 0 };
    this.#columns = undefined;
  }

  #refusal(): unknown {
    const { idColumn, options } = this.#rows;
    const [tables, total, wanted] = [this.#tables, this.#total, options.table];
    if (this.#ambiguous) return refusals.severalTables(tables, total, idColumn);
    if (this.#read) {
      const guessed = !idColumn.chosen && wanted === undefined && options.header !== false;
      return (guessed && refusals.onlyInSummary(this.#read.found, tables, total)) || this.#fault?.error;
    }
    if (total === 0) {
      return this.#firstNote && refusals.noIdColumn(this.#firstNote.line, this.#firstNote.sheet, idColumn);
    }
    if (typeof wanted !== 'number') return refusals.noTableHasId(tables, total, idColumn);
    const found = tables.find(({ number }) => number === wanted);
    if (!found) return refusals.noSuchTable(wanted, tables, total);
    return refusals.noIdColumn(found.table.top, found.sheet, idColumn, found.table);
  }
}
