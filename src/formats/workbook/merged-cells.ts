import type { Account } from '../../budget/budget.js';

interface Merge {
  readonly firstRow: number;
  readonly lastRow: number;
  readonly firstColumn: number;
  readonly lastColumn: number;
  text?: string | undefined;
}

const MERGE = /mergeCell\s[^<>]*?ref=["']([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)["']/g;
/** Longer than any such tag. */
const OVERLAP = 200;
const MERGE_BYTES = 120;

/** A merged cell stores its text in its first cell alone, but shows it for every row that it spans. */
export class MergedCells {
  /** The last to start comes first. */
  readonly #ahead: Merge[];
  #open: Merge[] = [];

  private constructor(merges: Merge[]) {
    this.#ahead = merges.sort((a, b) => b.firstRow - a.firstRow);
  }

  /** A sheet lists its merges after its rows, so this takes a quick pass of its own over the XML. */
  static async of(sheet: AsyncIterable<Buffer>, account: Account): Promise<MergedCells> {
    const merges: Merge[] = [];
    let text = '';
    for await (const chunk of sheet) {
      text += chunk.toString('latin1');
      let end = text.length - OVERLAP;
      for (const { 0: tag, 1: left, 2: top, 3: right, 4: bottom, index } of text.matchAll(MERGE)) {
        account.grow(MERGE_BYTES);
        const [firstColumn = 0, lastColumn = 0] = [columnOf(left), columnOf(right)];
        merges.push({ firstRow: Number(top), lastRow: Number(bottom), firstColumn, lastColumn });
        end = Math.max(end, index + tag.length);
      }
      text = text.slice(Math.max(0, end));
    }
    return new MergedCells(merges);
  }

  /** Rows must come in order. A title that is merged across the sheet stays one cell. */
  fill(cells: string[], row: number): void {
    while ((this.#ahead.at(-1)?.firstRow ?? row + 1) <= row) this.#open.push(this.#ahead.pop() as Merge);
    if (this.#open.length === 0) return;
    this.#open = this.#open.filter(({ lastRow }) => lastRow >= row);
    const filled = cells.filter(Boolean).length;
    for (const merge of this.#open) {
      const starts = merge.firstRow === row;
      if (starts) merge.text = cells[merge.firstColumn];
      if (!merge.text || filled === Number(starts)) continue;
      while (cells.length <= merge.lastColumn) cells.push('');
      cells.fill(merge.text, merge.firstColumn, merge.lastColumn + 1);
    }
  }
}

/** The column of a reference such as `AB12`, from 0. */
export function columnOf(reference = ''): number | undefined {
  let column = 0;
  for (let index = 0; index < 4 && reference.charCodeAt(index) >= 0x41; index++)
    column = 26 * column + (reference.charCodeAt(index) & 0x1f);
  return column > 0 ? column - 1 : undefined;
}
