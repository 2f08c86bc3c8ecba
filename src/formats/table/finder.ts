import type { ReadOptions } from '../options.js';
import type { IdColumn } from '../rows/id-column.js';
import { VALUE } from '../rows/text-kind.js';
import { type Context, opensFirstTable, opensNextTable } from './is-header.js';
import { isExportedRow, isNote } from './is-note.js';
import { type Line, Outline } from './line.js';
import { isFence, isRule, mayOpenNote } from './note-wording.js';
import { Table } from './table.js';

/** Lines next to each other that belong to no table's rows. */
export interface Notes {
  readonly first: Outline;
  readonly last: Outline;
  readonly role: 'title' | 'heading or total' | 'footer' | 'repeated header';
}

export interface TableSink {
  /** A table has begun. Its rows follow. */
  table(table: Table): void;
  /** `outline` is there for a row that was looked at closely. */
  row(line: Line, outline?: Outline): void;
  /** Comes before the row that follows the notes, and after the table that follows them. */
  notes(notes: Notes, above: Table | undefined): void;
}

/** How many lines after a doubtful one are seen before it is judged. */
const LOOKAHEAD = 12;

/**
 * Cuts the lines of a file or a sheet into tables and notes, as they arrive. In
 *
 *     Weekly sync        a note, and the heading of what follows
 *     Name,Email         a header, so a table
 *     Design             a note
 *     Dana,dana@x.org    a row
 *     Team,Count         the header of a second table
 *     red,1              a row of that one
 *
 * each line is judged by how it differs from the table above it and from the lines below it.
 */
export class TableFinder {
  readonly #sink: TableSink;
  readonly #idColumn: IdColumn;
  readonly #options: ReadOptions;
  readonly #ragged: boolean;
  readonly #waiting: Outline[] = [];
  #afterBlank = false;
  #table: Table | undefined;
  /** The last table that the sink was told of. One without the id is a title until it has a row. */
  #announced: Table | undefined;
  #notes: { first: Outline; last: Outline } | undefined;

  constructor(sink: TableSink, idColumn: IdColumn, options: ReadOptions, ragged: boolean) {
    this.#sink = sink;
    this.#idColumn = idColumn;
    this.#options = options;
    this.#ragged = ragged;
  }

  push(line: Line): void {
    const afterBlank = this.#afterBlank;
    if (this.#waiting.length === 0 && this.#tookPlainRow(line, afterBlank)) this.#afterBlank = false;
    else if (!line.cells.some(Boolean)) this.#afterBlank = true;
    else {
      this.#afterBlank = false;
      if (this.#waiting.push(new Outline(line, afterBlank)) > LOOKAHEAD) this.#judgeNext();
    }
  }

  end(): void {
    while (this.#waiting.length > 0) this.#judgeNext();
    if (this.#table !== this.#announced) this.#dissolve();
    this.#flushNotes('footer');
  }

  #tookPlainRow(line: Line, afterBlank: boolean): boolean {
    const table = this.#table;
    if (!table || this.#notes || afterBlank !== table.doubleSpaced || !table.isPlainRow(line.cells))
      return false;
    table.rows++;
    this.#sink.row(line);
    return true;
  }

  #judgeNext(): void {
    const waiting = this.#waiting;
    this.#judge(waiting.shift() as Outline);
    while (waiting[0] && this.#tookPlainRow(waiting[0].line, waiting[0].afterBlank)) waiting.shift();
  }

  #judge(line: Outline): void {
    const table = this.#table;
    if (line.filled.every(isRule)) return;
    // Only a table with something above it can be inside a Markdown fence.
    if (line.cells.length === 1 && isFence(line.first) && table?.top.line.number !== 1) return;
    const afterNote = this.#notes !== undefined && table === this.#announced;
    const context: Context = {
      line,
      ahead: this.#waiting,
      apart: afterNote || (line.afterBlank && !table?.doubleSpaced),
      afterNote,
      ragged: this.#ragged,
      idColumn: this.#idColumn,
    };
    if (this.#options.header === false) this.#judgeHeadless(context);
    else if (!table) opensFirstTable(context) ? this.#open(line) : this.#note(line);
    else if (this.#isHeaderAgain(context, table)) this.#repeat(line, table);
    else if ((this.#options.allRows && table.hasId) || isExportedRow(context, table)) this.#row(line, table);
    else if (opensNextTable(context, table)) this.#open(line);
    else if (table === this.#announced) isNote(context, table) ? this.#note(line) : this.#row(line, table);
    else if (line.isLone && this.#waiting[0]?.isLone !== true && isNote(context, table)) this.#note(line);
    else this.#row(line, table);
  }

  #judgeHeadless(context: Context): void {
    const { line, ahead } = context;
    const widest = ahead.slice(0, 3).find((later) => !later.isLone);
    const table =
      this.#table ?? new Table(line.isLone ? (widest ?? line) : line, undefined, true, this.#idColumn);
    if (!this.#options.allRows && isNote(context, table)) {
      this.#note(line);
      return;
    }
    this.#table = table;
    this.#row(line, table);
  }

  /** In a table of one column, the header's name could also be someone's id. */
  #isHeaderAgain({ line, apart }: Context, table: Table): boolean {
    if (!table.isHeaderAgain(line)) return false;
    if (table.size > 1) return true;
    const sure = apart || (!table.exported && !((table.kinds[table.key] ?? 0) & ~VALUE));
    return !this.#options.allRows && (sure || this.#idColumn.chosen);
  }

  /** Joined files and printed pages repeat the header. Under a heading of its own, it starts a new table. */
  #repeat(line: Outline, table: Table): void {
    const heading = this.#notes?.last.first;
    if (heading !== undefined && heading !== table.heading && !mayOpenNote(heading)) {
      this.#open(line);
      return;
    }
    this.#note(line);
    this.#flushNotes('repeated header');
  }

  #open(header: Outline): void {
    if (this.#table !== this.#announced) this.#dissolve();
    this.#table = new Table(header, this.#notes?.last.first, false, this.#idColumn);
    if (this.#table.hasId) this.#announce(this.#table);
  }

  #announce(table: Table): void {
    this.#sink.table(table);
    this.#flushNotes('title');
    this.#announced = table;
  }

  /** What looked like a header had no rows, so it was one more line of title or footer. */
  #dissolve(): void {
    const top = (this.#table as Table).top;
    const { first = top, last = top } = this.#notes ?? {};
    const [earliest, latest] = [first.line.number < top.line.number, last.line.number > top.line.number];
    this.#notes = { first: earliest ? first : top, last: latest ? last : top };
  }

  #row(line: Outline, table: Table): void {
    if (table !== this.#announced) this.#announce(table);
    table.hasGroups ||= this.#notes !== undefined;
    this.#flushNotes('heading or total');
    table.learn(line);
    table.rows++;
    this.#sink.row(line.line, line);
  }

  #note(line: Outline): void {
    this.#notes = { first: this.#notes?.first ?? line, last: line };
  }

  #flushNotes(role: Notes['role']): void {
    if (this.#notes) this.#sink.notes({ ...this.#notes, role }, this.#announced);
    this.#notes = undefined;
  }
}
