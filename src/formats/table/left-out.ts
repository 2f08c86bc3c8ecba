import { Problem, quote } from '../../model/problem.js';
import type { Rows } from '../rows/rows.js';
import { advice } from '../rows/wording.js';
import { type Line, placeOf } from './line.js';
import type { Found } from './refusals.js';
import type { SkippedLines } from './skipped-lines.js';

/** How many of the lines just above a table are weighed. Those before have a header of their own. */
const LINES_ABOVE = 1000;

type Arguments = [line: Line, sheet: string | undefined, partOf: 'note' | 'table'];

/** Keeps a replacing import from evicting someone whose row may be among the lines that it leaves out. */
export class LeftOut {
  readonly #rows: Rows;
  readonly #skipped: SkippedLines;
  #read: Found | undefined;
  /** They wait until it is known which column has the id. */
  readonly #above: Arguments[] = [];

  constructor(rows: Rows, skipped: SkippedLines) {
    this.#rows = rows;
    this.#skipped = skipped;
  }

  reading(found: Found): void {
    this.#read = found;
    for (const waiting of this.#above.splice(0)) this.addLine(...waiting);
  }

  addLine(...[line, sheet, partOf]: Arguments): void {
    const { options, account } = this.#rows;
    // Other tables are no guess once one has been chosen.
    if (options.mode !== 'replace' || (partOf === 'table' && typeof options.table === 'number')) return;
    const filled = line.cells.filter(Boolean);
    const read = this.#read;
    if (!read) {
      account.grow(2 * filled.join('').length + 16 * line.cells.length);
      if (this.#above.push([line, sheet, partOf]) > LINES_ABOVE) this.#above.shift();
      return;
    }
    const [id, { number }] = [filled.length === 1 ? filled[0] : line.cells[read.table.key], line];
    if (!id) return;
    const isBelow = sheet === read.sheet && number > read.table.top.line.number && !read.table.hasName(id);
    this.#rows.keepIfPresent(id, () => {
      const asRow = isBelow
        ? `If it is their row, use ${advice('allRows', true)}.`
        : 'If it is their row, move it below the header.';
      const alone =
        sheet === read.sheet ? this.#skipped.adviceToAdd([number]) : advice('sheet', read.sheet ?? '');
      const detail = `This line would be left out, and ${quote(id)}, who is in the room, would leave. ${asRow} If not, use ${partOf === 'table' ? advice('table', read.number) : alone}.`;
      return new Problem(400, 'ambiguous-line', detail).at(placeOf(number, sheet), { line: number });
    });
  }
}
