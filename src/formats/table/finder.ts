import type { ReadOptions } from '../options.js';
import { foldCase, type IdColumn, likelyId } from '../rows/id-column.js';
import { type Line, Outline } from './line.js';
import { Table } from './table.js';

export type Role = 'title' | 'footer' | 'repeated header';

export interface TableSink {
  /** A table has begun. Its rows follow. */
  table(table: Table): void;
  /** `setApart` is true for a narrow line that stood between a blank line and further rows. */
  row(row: Outline, setApart: boolean): void;
  /** Lines that belong to no table's rows. They come before the table that follows them. */
  notes(lines: readonly Outline[], role: Role): void;
}

/** More narrow lines than this are no footer, but a table of their own. */
const LONGEST_NOTE = 100;
const FENCE = /^```\w*$/;
const MARKDOWN_RULE = /^[:+]?--[-+]*:?$/;

/**
 * Cuts the lines of a file or a sheet into tables and notes, by their place, their width and the blank
 * lines round them:
 *
 *     Weekly sync        a title: it is narrower than the header below it
 *     id,name,team       a header, so a table
 *     u1,Dana,red        a row
 *
 *     u2,Brett,blue      a row too, since it is as wide
 *
 *     Printed on Monday  a footer: it is set apart and narrower, and no row follows
 *
 * It makes no guess from which the reader cannot draw back: see `doubts.ts`.
 */
export class TableFinder {
  readonly #sink: TableSink;
  readonly #idColumn: IdColumn;
  readonly #options: ReadOptions;
  readonly #piped: boolean;
  #afterBlank = false;
  #fenced = false;
  #table: Table | undefined;
  /** The sink has not been told of the table, which is one more line of title unless a row follows. */
  #tentative = false;
  /** Lines that are notes unless a row follows them. */
  #held: Outline[] = [];

  /** `piped` is for cells between bars, as in Markdown. */
  constructor(sink: TableSink, idColumn: IdColumn, options: ReadOptions, piped: boolean) {
    this.#sink = sink;
    this.#idColumn = idColumn;
    this.#options = options;
    this.#piped = piped;
  }

  push(given: Line): void {
    const line = new Outline(given, this.#afterBlank);
    this.#afterBlank = line.size === 0;
    if (line.size === 0 || this.#isMarkdown(line)) return;
    const table = this.#table;
    if (!table) this.#takeFirst(line);
    else if (this.#isHeaderAgain(line, table)) this.#repeatHeader(line, table);
    else if ((this.#options.allRows && table.hasId && !this.#tentative) || table.isExported(line))
      this.#addRow(line, table);
    else if (!table.headless && this.#opensTable(line, table)) this.#open(line);
    else if (this.#mayBeNote(line, table)) this.#hold(line);
    else this.#addRow(line, table);
  }

  end(): void {
    if (this.#tentative && this.#table?.hasId) this.#announce();
    // Only what is set apart is a footer.
    while (this.#table && !this.#tentative && this.#held[0]?.afterBlank === false)
      this.#sink.row(this.#held.shift() as Outline, false);
    this.#dissolve();
    this.#flushNotes('footer');
  }

  /** The fences round a table, and the rule under its header. */
  #isMarkdown(line: Outline): boolean {
    const table = this.#table;
    if (!table) this.#fenced ||= FENCE.test(line.first);
    if (this.#fenced && line.size === 1 && FENCE.test(line.first)) return true;
    return this.#piped && table?.rows === 0 && line.filled.every((cell) => MARKDOWN_RULE.test(cell));
  }

  #takeFirst(line: Outline): void {
    if (this.#options.header === false) this.#addRow(line, this.#open(line));
    else if (line.size > 1 || this.#namesId(line)) this.#open(line);
    else if (this.#held.push(line) > LONGEST_NOTE) this.#flushNotes('title');
  }

  /** In a table of one column, the header's name could as well be someone's id. */
  #isHeaderAgain({ cells, size, width }: Outline, table: Table): boolean {
    if (table.headless || size === 1 || size !== table.size || width !== table.width) return false;
    return (
      table.hasName(cells[table.key] ?? '') &&
      cells.every((cell, index) => foldCase(cell) === foldCase(table.names[index] ?? ''))
    );
  }

  /** Joined files and printed pages repeat the header. Under a heading of its own, it starts a new table. */
  #repeatHeader(line: Outline, table: Table): void {
    const heading = this.#held.at(-1)?.first;
    if (this.#tentative || (heading !== undefined && heading !== table.heading)) this.#open(line);
    else {
      this.#held.push(line);
      this.#flushNotes('repeated header');
    }
  }

  #opensTable(line: Outline, table: Table): boolean {
    const apart = line.afterBlank || (this.#held.length > 0 && !this.#tentative);
    const wider = line.width > table.width;
    if (line.size === 1) return !table.hasId && line.afterBlank && this.#namesId(line);
    if (!table.hasId) {
      if (wider || line.size > table.size + 1) return true;
      return apart && (line.width < table.width || this.#namesId(line) || mayBeHeader(line));
    }
    // Under `id,state`, the row `brett,ID` names the id too.
    if (this.#tentative && !wider) return false;
    if ((wider || apart || table.hasName(table.idOf(line))) && this.#namesId(line)) return true;
    if (table.rows === 0 || !(apart || table.rows === 1) || table.hasIdLikeRows(line)) return false;
    return mayBeHeader(line) || (apart && (wider || (this.#held.length > 0 && line.width === table.width)));
  }

  #mayBeNote(line: Outline, table: Table): boolean {
    if (line.size > 1 && (line.width >= table.width || !table.hasId)) return false;
    if (this.#tentative) return !table.hasId;
    // A heading at the left edge has no id, so nothing is lost by holding it.
    const isHeading = line.size === 1 && (!table.hasId || line.start < table.key);
    if (this.#held.length > 0 || isHeading) return true;
    return line.afterBlank && table.rows > 0 && !table.hasIdLikeRows(line);
  }

  #hold(line: Outline): void {
    if (this.#held.push(line) <= LONGEST_NOTE) return;
    const [top, ...rows] = this.#held.splice(0) as [Outline, ...Outline[]];
    const table = this.#open(top, false);
    for (const row of rows) this.#addRow(row, table);
  }

  #namesId(line: Outline): boolean {
    return line.cells.some((cell) => this.#idColumn.matches(cell));
  }

  #open(top: Outline, headless = this.#options.header === false): Table {
    this.#dissolve();
    this.#table = new Table(top, this.#held.at(-1)?.first, headless, this.#idColumn);
    this.#tentative = true;
    return this.#table;
  }

  /** What looked like a header had no rows, so it was one more line of title or footer. */
  #dissolve(): void {
    if (this.#tentative && this.#table) this.#held.push(this.#table.top);
    this.#held.sort((a, b) => a.line.number - b.line.number);
    this.#tentative = false;
    if (this.#held.length > LONGEST_NOTE) this.#flushNotes('title');
  }

  #announce(): void {
    this.#flushNotes('title');
    this.#sink.table(this.#table as Table);
    this.#tentative = false;
  }

  #addRow(row: Outline, table: Table): void {
    if (this.#tentative) this.#announce();
    if (this.#held.length > 0) for (const held of this.#held.splice(0)) this.#sink.row(held, true);
    this.#sink.row(row, false);
    table.add(row);
  }

  #flushNotes(role: Role): void {
    if (this.#held.length > 0) this.#sink.notes(this.#held.splice(0), role);
  }
}

/** A table that begins like this is never read without asking, so this too can only lead to a refusal. */
function mayBeHeader({ filled }: Outline): boolean {
  return likelyId(filled) !== undefined;
}
