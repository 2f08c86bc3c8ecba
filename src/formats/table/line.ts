import { quote } from '../../model/problem.js';

/** A record of a CSV file or a row of a sheet, before it is known to be a header, a row or neither. */
export interface Line {
  readonly cells: readonly string[];
  readonly number: number;
  /** In a workbook, the cells that hold a number with more digits than a spreadsheet keeps. */
  readonly rounded?: readonly number[] | undefined;
  /** A fault that matters only if this turns out to be a row that is read. */
  readonly fault?: Error | undefined;
}

/** A line that is not blank, with its structure. */
export class Outline {
  readonly cells: readonly string[];
  /** How many cells are filled, the index of the first of them, and the index after the last. */
  readonly size: number = 0;
  readonly start: number = -1;
  readonly width: number = 0;

  constructor(
    readonly line: Line,
    readonly afterBlank: boolean,
  ) {
    this.cells = line.cells;
    for (let index = 0; index < this.cells.length; index++) {
      if (!this.cells[index]) continue;
      if (this.size++ === 0) this.start = index;
      this.width = index + 1;
    }
  }

  get first(): string {
    return this.cells[this.start] ?? '';
  }

  get filled(): string[] {
    return this.cells.filter(Boolean);
  }
}

export function placeOf(line: number, sheet: string | undefined): string {
  return sheet === undefined ? `Line ${line}` : `Sheet ${quote(sheet)}, line ${line}`;
}
