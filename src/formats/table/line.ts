import { kindOf } from '../rows/text-kind.js';

/** A record of a CSV file or a row of a sheet, before it is known to be a header, a row or neither. */
export interface Line {
  readonly cells: readonly string[];
  readonly number: number;
  /** In a workbook, the cells that hold a number with more digits than a spreadsheet keeps. */
  readonly rounded?: readonly number[] | undefined;
  /** A fault that matters only if this turns out to be a row that is read. */
  readonly fault?: Error | undefined;
}

/** A line that is not blank, with what is needed to judge it. */
export class Outline {
  readonly cells: readonly string[];
  readonly kinds: number[];
  /** Its cells that are not empty, and all of their kinds. */
  readonly filled: string[];
  readonly allKinds: number;
  /** The index of the first such cell, and the one after the last. */
  readonly start: number;
  readonly width: number;

  constructor(
    readonly line: Line,
    readonly afterBlank: boolean,
  ) {
    this.cells = line.cells;
    this.kinds = line.cells.map(kindOf);
    this.filled = line.cells.filter(Boolean);
    this.allKinds = this.kinds.reduce((all, kind) => all | kind, 0);
    this.start = this.kinds.findIndex(Boolean);
    this.width = this.kinds.findLastIndex(Boolean) + 1;
  }

  get first(): string {
    return this.filled[0] ?? '';
  }

  get isLone(): boolean {
    return this.filled.length === 1;
  }

  /** Counts the cells that are not empty and pass the test. */
  count(test: (kind: number, index: number) => unknown): number {
    return this.kinds.reduce((count, kind, index) => (kind && test(kind, index) ? count + 1 : count), 0);
  }
}
