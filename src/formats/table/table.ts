import { foldCase, type IdColumn } from '../rows/id-column.js';
import { FILLER, kindOf, LABEL, VALUE } from '../rows/text-kind.js';
import { ColumnNames } from './column-names.js';
import { isExportHeader } from './columns.js';
import type { Outline } from './line.js';
import { mayOpenNote } from './note-wording.js';

/** How many rows are examined closely before a row that looks like them is taken at a glance. */
const SAMPLE_ROWS = 50;

/** A table of a file: its header, and what its rows have looked like so far. */
export class Table {
  /** The header's cells. Without a header, empty ones as many as the first row has. */
  readonly names: readonly string[];
  readonly columnNames: ColumnNames;
  readonly hasId: boolean;
  /** The id's column, or in a table without it the first. */
  readonly key: number;
  /** Whether it has only the columns that an export writes. */
  readonly exported: boolean;
  /** For each column, the kinds of text that it has held. */
  readonly kinds: number[] = [];
  rows = 0;
  /** The most cells that any of its lines has filled. */
  fullest: number;
  /** Whether a row has filled half of its cells or fewer. */
  hasSparseRows = false;
  /** Whether a row has left off its last, empty cells. */
  hasShortRows = false;
  /** Whether a heading has stood among its rows. */
  hasGroups = false;
  /** Whether every row has followed a blank line, which then sets nothing apart. */
  doubleSpaced = false;
  readonly #folded: Set<string>;
  /** A column that has held values only, so that one look at it tells a row from a header. */
  #witness = -1;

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
    this.fullest = top.filled.length;
    this.#folded = new Set(this.names.filter(Boolean).map(foldCase));
  }

  /** How many columns it has. */
  get size(): number {
    return this.top.filled.length;
  }

  learn(row: Outline): void {
    this.doubleSpaced = row.afterBlank && (this.rows === 0 || this.doubleSpaced);
    this.hasSparseRows ||= this.isSparse(row);
    this.hasShortRows ||= row.cells.length < this.top.width;
    this.fullest = Math.max(this.fullest, row.filled.length);
    row.kinds.forEach((kind, index) => {
      this.kinds[index] = (this.kinds[index] ?? 0) | (kind & ~FILLER);
    });
    const tells = (_: unknown, index: number) =>
      this.holdsValues(index) && (this.headless || (this.top.kinds[index] ?? 0) & LABEL);
    this.#witness = tells(0, this.key) ? this.key : this.kinds.findIndex(tells);
  }

  isSparse(line: Outline): boolean {
    return 2 * line.filled.length <= this.size;
  }

  holdsValues(index: number): boolean {
    const kinds = this.kinds[index] ?? 0;
    return kinds !== 0 && (kinds & ~VALUE) === 0;
  }

  hasName(cell: string): boolean {
    return this.#folded.has(foldCase(cell));
  }

  isHeaderAgain({ cells, width }: Outline): boolean {
    if (this.headless || width !== this.top.width) return false;
    return cells.every((cell, index) => foldCase(cell) === foldCase(this.names[index] ?? ''));
  }

  /** The quick test that nearly every row of a long table passes. One that fails is looked at closely. */
  isPlainRow(cells: readonly string[]): boolean {
    const key = cells[this.key];
    if (this.rows < SAMPLE_ROWS || !key || cells.length > this.names.length) return false;
    const witness = this.#witness;
    if (witness !== this.key || witness > 0) {
      if (mayOpenNote(cells.find(Boolean) ?? '')) return false;
    }
    if (witness >= 0) return (kindOf(cells[witness] ?? '') & (this.kinds[witness] ?? 0)) !== 0;
    if (cells.length !== this.names.length || !(kindOf(key) & (this.kinds[this.key] ?? 0))) return false;
    let filled = 0;
    for (const cell of cells) if (cell) filled++;
    return (
      filled >= Math.min(this.size, 2) &&
      !this.hasName(key) &&
      (this.hasId || !cells.some((cell) => this.hasName(cell)))
    );
  }
}
