import { Problem, quote } from '../../model/problem.js';
import { lookOf } from '../rows/look.js';
import { advice } from '../rows/wording.js';
import { type Outline, placeOf } from './line.js';
import type { SkippedLines } from './skipped-lines.js';
import type { Table } from './table.js';

const TOTAL =
  /^(?:(?:grand |sub[- ]?)?total[es]?(?:$|[\s:(])|(?:sum|count|average|summe|gesamt\w*|totaal|somme|suma|итого|合[計计]):?$)| total:?$/i;
const REMARK =
  /^(?:(?:generated|exported|printed|copyright)(?:$|[\s:])|page \d|\(?\d+ (?:rows?|records?)\b|[-=]{2,}$)/i;
const COLUMN_NAME = /(?:^| )(?:id|e-?mail|name)$/i;
/** How many lines one refusal names. */
const MOST_NAMED = 200;

/**
 * The lines that could be rows and could be something else. Wording and looks are judged here, where they
 * can only refuse a file. The refusal offers both readings.
 */
export class Doubts {
  readonly #skipped: SkippedLines;
  readonly #lines: Outline[] = [];
  /** Rows that have only an id, by its look. They may be headings, if no fuller row has such an id. */
  readonly #bare = new Map<number, Outline[]>();

  constructor(skipped: SkippedLines) {
    this.#skipped = skipped;
  }

  /** Whether a line among the rows is surely in doubt. A bare one is judged when its table ends. */
  checkRow(row: Outline, table: Table, setApart: boolean): boolean {
    const id = table.idOf(row);
    const isShort = row.cells.length < table.width;
    const isPhrase = row.size === 1 && table.size > 1 && id.includes(' ');
    const isNote = isShort
      ? setApart || isPhrase || (row.size > 1 && table.rows > 0 && !table.hasIdLikeRows(row))
      : isPhrase && row.afterBlank;
    if (isNote || mayBeTotal(row) || REMARK.test(row.first) || (!table.headless && COLUMN_NAME.test(id)))
      return this.#add(row);
    if (id && id === table.names[table.key]) return this.#add(row);
    if (row.size === 1 && id && (table.size > 1 || table.headless)) {
      const alike = this.#bare.get(lookOf(id)) ?? [];
      if (alike.length < MOST_NAMED) this.#bare.set(lookOf(id), [...alike, row]);
    }
    return false;
  }

  /** Lines that are set apart below the rows. In a sheet, or padded by one, a row is no wider than they are. */
  checkNotes(lines: readonly Outline[], table: Table, ragged: boolean, isFooter: boolean): void {
    const couldBeRow = (line: Outline, index: number) => {
      const padded = !ragged || line.cells.length >= table.width;
      const isWord = isFooter && index === 0 && line.size === 1 && !line.first.includes(' ');
      return table.idOf(line) && (table.hasIdLikeRows(line) || isWord || (padded && line.size > 1));
    };
    if (lines.some(couldBeRow)) for (const line of lines) this.#add(line);
  }

  endTable({ fullLooks }: Table): void {
    for (const [look, rows] of this.#bare)
      if (fullLooks && !(fullLooks & look)) rows.forEach(this.#add, this);
    this.#bare.clear();
  }

  refusal(sheet: string | undefined): Problem | undefined {
    const numbers = this.#lines.sort((a, b) => a.line.number - b.line.number).map(({ line }) => line.number);
    const [first, line = 0] = [this.#lines[0], numbers[0]];
    if (!first) return undefined;
    const [others, them] = numbers.length > 1 ? [` So may ${numbers.length - 1} more.`, 'them'] : ['', 'it'];
    const detail = `${quote(first.filled.join(', '))} may be a row, or a heading, a total or a footer.${others} To import ${them}, use ${advice('allRows', true)}. To leave ${them} out, use ${this.#skipped.adviceToAdd(numbers)}.`;
    return new Problem(400, 'ambiguous-line', detail).at(placeOf(line, sheet), { line });
  }

  #add(line: Outline): true {
    if (this.#lines.length < MOST_NAMED) this.#lines.push(line);
    return true;
  }
}

function mayBeTotal(row: Outline): boolean {
  return TOTAL.test(row.first) && !row.filled.slice(1).some((cell) => /^\p{L}/u.test(cell));
}
