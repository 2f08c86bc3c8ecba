import { foldCase, type IdColumn } from '../rows/id-column.js';
import { lookOf } from '../rows/look.js';
import { ColumnNames, isExportHeader } from './column-names.js';
import type { Outline } from './line.js';

/** A table of a file: its header, and what its rows have been like so far. */
export class Table {
  /** The header's cells. Without a header, empty ones as many as the first row has. */
  readonly names: readonly string[];
  readonly columnNames: ColumnNames;
  readonly hasId: boolean;
  /** The id's column, or in a table without it the first. */
  readonly key: number;
  /** Whether it has only the columns that an export writes. */
  readonly exported: boolean;
  rows = 0;
  /** The header's. Without one, the most that a row has had. */
  width: number;
  size: number;
  /** The looks of all its ids, and of those in rows that have more than an id. */
  idLooks = 0;
  fullLooks = 0;
  /** Which columns a row has filled. It is noted only to advise on the id column. */
  readonly used: boolean[] = [];
  readonly #dataIndex: number;
  readonly #folded: Set<string>;

  constructor(
    /** Its first line: the header, unless it is `headless`. */
    readonly top: Outline,
    readonly heading: string | undefined,
    readonly headless: boolean,
    idColumn: IdColumn,
  ) {
    this.names = headless ? top.cells.map(() => '') : top.cells;
    this.columnNames = new ColumnNames(this.names);
    if (headless) for (let index = top.start; index < top.width; index++) this.columnNames.give(index);
    const idIndex = this.columnNames.names.findIndex((name) => idColumn.matches(name));
    this.hasId = headless || idIndex >= 0;
    this.key = idIndex >= 0 ? idIndex : top.start;
    this.exported = !headless && idIndex >= 0 && isExportHeader(this.names, idIndex);
    this.#dataIndex = this.exported ? this.names.findIndex((name) => foldCase(name) === 'data') : -1;
    this.width = top.width;
    this.size = top.size;
    this.#folded = new Set(this.names.filter(Boolean).map(foldCase));
  }

  add(row: Outline): void {
    this.rows++;
    if (this.headless && row.size > this.size) [this.size, this.width] = [row.size, row.width];
    const look = lookOf(this.idOf(row));
    this.idLooks |= look;
    if (row.size > 1) this.fullLooks |= look;
    if (!this.hasId) for (const [index, cell] of row.cells.entries()) this.used[index] ||= cell !== '';
  }

  /** Whether a line is a row as our own export writes it, which no header or note is. */
  isExported({ cells }: Outline): boolean {
    return this.#dataIndex >= 0 && cells[this.#dataIndex]?.[0] === '{';
  }

  idOf({ cells }: Outline): string {
    return cells[this.key] ?? '';
  }

  hasIdLikeRows(line: Outline): boolean {
    return (this.idLooks & lookOf(this.idOf(line))) !== 0;
  }

  hasName(cell: string): boolean {
    return this.#folded.has(foldCase(cell));
  }
}
