import { limitExceeded } from '../../model/limits.js';
import type { Warnings } from '../rows/warnings.js';
import { atLine } from '../rows/wording.js';
import { placeOf } from '../table/line.js';
import type { TableReader } from '../table/reader.js';
import { damaged } from './archive.js';
import { dateText, LEAST_ROUNDED, numberText, stringText } from './cell-text.js';
import { columnOf, type MergedCells } from './merged-cells.js';
import { RichText, type Workbook } from './workbook.js';
import type { Attributes, XmlListener } from './xml.js';

/** Excel's last column, XFD. */
const MOST_COLUMNS = 16_384;

/** Turns a sheet's XML into lines of the text that its cells show. Empty rows and cells are not stored. */
export class SheetReader implements XmlListener {
  readonly #name: string;
  readonly #workbook: Workbook;
  readonly #merged: MergedCells;
  readonly #tables: TableReader;
  readonly #warnings: Warnings;
  readonly #rich: RichText;
  #number = 0;
  #cells: string[] = [];
  #length = 0;
  #rounded: number[] | undefined;
  #hidden = false;
  /** The open cell. */
  #column = -1;
  #type = '';
  #style = 0;
  #value: string | undefined;
  #isFormula = false;

  constructor(
    name: string,
    workbook: Workbook,
    merged: MergedCells,
    tables: TableReader,
    warnings: Warnings,
  ) {
    this.#name = name;
    this.#workbook = workbook;
    this.#merged = merged;
    this.#tables = tables;
    this.#warnings = warnings;
    this.#rich = new RichText(workbook.limits);
  }

  open(tag: string, attribute: Attributes): void {
    if (tag === 'c') {
      this.#column = columnOf(attribute('r')) ?? this.#column + 1;
      this.#type = attribute('t') ?? 'n';
      this.#style = Number(attribute('s') ?? 0);
      this.#value = undefined;
      this.#isFormula = false;
    } else if (tag === 'row') {
      const number = Number.parseInt(attribute('r') ?? '', 10) || this.#number + 1;
      if (number > this.#number + 1) this.#tables.push({ cells: [], number: number - 1 });
      [this.#number, this.#cells, this.#length, this.#column] = [number, [], 0, -1];
      this.#rounded = undefined;
      this.#hidden = /^(?:1|true)$/.test(attribute('hidden') ?? '');
    } else if (tag === 'f') this.#isFormula = true;
    else this.#rich.open(tag);
  }

  close(tag: string, text: string): void {
    if (tag === 'v') this.#value = text;
    else if (tag === 'c') this.#closeCell();
    else if (tag === 'row') {
      if (this.#hidden && this.#cells.length > 0)
        this.#warn('hidden rows', 'This row is hidden, and is read like any other.');
      this.#merged.fill(this.#cells, this.#number);
      this.#tables.push({ cells: this.#cells, number: this.#number, rounded: this.#rounded });
    } else this.#rich.close(tag, text);
  }

  #closeCell(): void {
    const text = this.#textOf(this.#value);
    if (!text) return;
    if (this.#column >= MOST_COLUMNS) throw damaged('a cell lies beyond the last column');
    const { limits } = this.#workbook;
    const cells = this.#cells;
    while (cells.length < this.#column) cells.push('');
    cells[this.#column] = text;
    this.#length += text.length;
    if (this.#length + cells.length > limits.maxLineBytes)
      throw atLine(limitExceeded('maxLineBytes', limits), this.#number, placeOf(this.#number, this.#name));
  }

  #textOf(value: string | undefined): string {
    const { strings, formats, from1904 } = this.#workbook;
    const inline = this.#rich.take();
    // Some writers add a value to an inline string, which the sheet does not show.
    if (inline) return inline;
    if (!value) {
      if (this.#isFormula && (value === undefined || this.#type === 'n'))
        this.#warn(
          'formulas without a result',
          'A formula has no stored result, so its cell is empty. Open the workbook and save it.',
        );
      return '';
    }
    const pattern = formats[this.#style] ?? 'General';
    if (this.#type === 's') {
      const text = strings[Number(value)];
      if (text === undefined) throw damaged('a cell refers to a text that is not there');
      return text;
    }
    if (this.#type === 'b') return value === '0' || value === 'false' ? 'FALSE' : 'TRUE';
    if (this.#type === 'd') return dateText(value, pattern);
    const number = this.#type === 'n' ? Number(value) : Number.NaN;
    if (!Number.isFinite(number)) return stringText(value);
    if (Math.abs(number) >= LEAST_ROUNDED) this.#rounded = [...(this.#rounded ?? []), this.#column];
    return numberText(number, pattern, from1904);
  }

  #warn(kind: string, text: string): void {
    this.#warnings.add(kind, `${placeOf(this.#number, this.#name)}: ${text}`);
  }
}
