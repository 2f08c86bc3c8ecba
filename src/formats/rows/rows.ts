import type { Account } from '../../budget/budget.js';
import { encodeData } from '../../model/data.js';
import type { ImportBatch } from '../../model/import-batch.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { checkName } from '../../model/names.js';
import { Problem, quote } from '../../model/problem.js';
import type { ImportReport, ReadOptions } from '../options.js';
import { IdColumn } from './id-column.js';
import { Warnings } from './warnings.js';
import { advice, counted } from './wording.js';

/** What our reads put beside `id` and `data`. The room sets these itself, so an import drops them. */
export const READ_ONLY_FIELDS: readonly string[] = ['enteredAt', 'revision', 'present'];

const PREVIEW_ROWS = 5;
const NOT_ASCII = /[^ -~]/;
const INVISIBLE = /[\p{Cf}\u00a0\u2000-\u200a\u2028\u2029\u202f]/u;

/** Where the rows of every format end up: counted, checked and added to the batch. */
export class Rows {
  readonly idColumn: IdColumn;
  readonly warnings = new Warnings();
  readonly #batch: ImportBatch;
  readonly #preview: Required<ImportReport>['preview'] = [];
  #added = 0;
  #skipped = 0;
  #firstSkipped = 0;
  #dataLength = 0;

  constructor(
    batch: ImportBatch,
    readonly options: ReadOptions,
    readonly limits: Limits,
    readonly account: Account,
  ) {
    this.idColumn = new IdColumn(options.idColumn);
    this.#batch = batch;
  }

  get added(): number {
    return this.#added;
  }

  add(id: unknown, data: unknown, line: number): void {
    if (id === '' || id === null) {
      this.addWithoutId(line, 'The id is empty.');
      return;
    }
    const { limits } = this;
    this.#added++;
    this.#checkCount();
    const name = checkName('id', id);
    const dataText = encodeData(data, limits);
    // Each CSV row repeats the column names in its data, so a small file can also grow without gzip.
    this.#dataLength += dataText.length;
    if (this.#dataLength > limits.maxImportBytes) throw limitExceeded('maxImportBytes', limits);
    if (NOT_ASCII.test(name) && INVISIBLE.test(name)) this.#warnOfInvisible(name, line);
    if (this.#added <= PREVIEW_ROWS) this.#preview.push({ id: name, data: JSON.parse(dataText) });
    this.#batch.add(name, dataText, line, this.options.duplicates);
  }

  addWithoutId(line: number, cause: string): void {
    if (!this.options.skipEmptyIds) {
      const detail = `${cause} To leave out such rows, use ${advice('skipEmptyIds', true)}.`;
      throw new Problem(400, 'invalid-id', detail);
    }
    this.#skipped++;
    this.#checkCount();
    this.#firstSkipped ||= line;
  }

  report(): Omit<Required<ImportReport>, 'read'> {
    const [imported, skipped, { duplicates }] = [this.#batch.size, this.#skipped, this.options];
    const warnings = this.warnings.list();
    if (skipped > 0)
      warnings.push(
        `Left out ${counted(skipped, 'row')} with no id, the first on line ${this.#firstSkipped}.`,
      );
    if (duplicates && this.#added > imported) {
      const repeats = counted(this.#added - imported, 'row');
      warnings.push(`Left out ${repeats} whose id repeats: the ${duplicates} row of each id counts.`);
    }
    return { imported, skipped, warnings, preview: this.#preview };
  }

  #checkCount(): void {
    const { limits } = this;
    if (this.#added + this.#skipped > limits.maxImportRows) throw limitExceeded('maxImportRows', limits);
  }

  #warnOfInvisible(id: string, line: number): void {
    const code = INVISIBLE.exec(id)?.[0].codePointAt(0) ?? 0;
    const character = `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
    const shown = quote(id.replace(/\p{Cf}/gu, ''));
    const text = `Line ${line}: The id ${shown} contains the invisible character ${character}, so it differs from one that looks the same.`;
    this.warnings.add('ids with an invisible character', text);
  }
}

/** Sets a field whose name is the user's, and so may be `__proto__`. */
export function setField(data: Record<string, unknown>, name: string, value: unknown): void {
  if (name !== '__proto__') data[name] = value;
  else Object.defineProperty(data, name, { value, enumerable: true, writable: true, configurable: true });
}
