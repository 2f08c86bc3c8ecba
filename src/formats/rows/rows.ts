import type { Account } from '../../budget/budget.js';
import { encodeData } from '../../model/data.js';
import type { ImportBatch } from '../../model/import-batch.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { checkName } from '../../model/names.js';
import { Problem } from '../../model/problem.js';
import type { ImportOptions, ImportReport } from '../options.js';
import { IdColumn } from './id-column.js';
import { Lookalikes } from './lookalikes.js';
import { Warnings } from './warnings.js';
import { advice, counted } from './wording.js';

/** What our reads put beside `id` and `data`. The room sets these itself, so an import drops them. */
export const READ_ONLY_FIELDS: readonly string[] = ['enteredAt', 'revision', 'present', 'lastSeenAt'];

const PREVIEW_ROWS = 5;

/** Where the rows of every format end up: counted, checked and added to the batch. */
export class Rows {
  readonly idColumn: IdColumn;
  readonly warnings = new Warnings();
  readonly #batch: ImportBatch;
  readonly #preview: Required<ImportReport>['preview'] = [];
  readonly #lookalikes: Lookalikes;
  #added = 0;
  #skipped = 0;
  #firstSkipped = 0;
  #dataLength = 0;

  constructor(
    batch: ImportBatch,
    readonly options: ImportOptions,
    readonly limits: Limits,
    readonly account: Account,
  ) {
    this.idColumn = new IdColumn(options.idColumn);
    this.#batch = batch;
    this.#lookalikes = new Lookalikes(batch, this.warnings, account, options.allRows === true);
  }

  get added(): number {
    return this.#added;
  }

  /** Rows with an id and without. */
  get count(): number {
    return this.#added + this.#skipped;
  }

  /** Without `data`, someone who is present keeps theirs. An `exported` row's id is known to be exact. */
  add(id: unknown, data: unknown, line: number, exported = false): void {
    if (id === '' || id === null) {
      this.addWithoutId(line, 'The id is empty.');
      return;
    }
    const { limits } = this;
    this.#added++;
    this.#checkCount();
    const name = checkName('id', id);
    const dataText = data === undefined ? undefined : encodeData(data, limits);
    // Each CSV row repeats the column names in its data, so a small file can also grow without gzip.
    this.#dataLength += dataText?.length ?? 0;
    if (this.#dataLength > limits.maxImportBytes) throw limitExceeded('maxImportBytes', limits);
    if (!exported) this.#lookalikes.see(name, line);
    if (this.#added <= PREVIEW_ROWS) this.#preview.push({ id: name, data: JSON.parse(dataText ?? '{}') });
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

  /** A replacing import throws that refusal rather than evict this person. */
  keepIfPresent(id: string, refusal: () => Problem): void {
    this.#batch.keepIfPresent(id.normalize('NFC'), refusal);
  }

  async finish(): Promise<Omit<Required<ImportReport>, 'read'>> {
    await this.#batch.finish();
    this.#lookalikes.check();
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
    if (this.count > limits.maxImportRows) throw limitExceeded('maxImportRows', limits);
  }
}
