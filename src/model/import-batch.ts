import type { Account } from '../budget/budget.js';
import { Draft } from '../consistency/tree/draft.js';
import { Tree } from '../consistency/tree/tree.js';
import { sameData } from './data.js';
import { sortKey } from './names.js';
import { Problem, quote } from './problem.js';

export interface Row {
  readonly key: string;
  readonly id: string;
  readonly dataText: string;
  readonly line: number;
  readonly weight: number;
}

const ROW_OVERHEAD = 160;

/** Which row counts when an id repeats with different data. */
export type Duplicates = 'first' | 'last';

/** The rows of an import, checked and put in id order before the import takes the room's mutex. */
export class ImportBatch {
  readonly #rows = new Draft(Tree.empty<Row>());
  readonly #account: Account | undefined;

  constructor(account?: Account) {
    this.#account = account;
  }

  get size(): number {
    return this.#rows.count;
  }

  /** Without `duplicates`, an id may repeat only with the same data. */
  add(id: string, dataText: string, line: number, duplicates?: Duplicates): void {
    this.#account?.grow(dataText.length + ROW_OVERHEAD);
    const key = sortKey(id);
    const earlier = this.#rows.get(key);
    if (!earlier || duplicates === 'last')
      this.#rows.set({ key, id, dataText, line, weight: dataText.length });
    else if (!duplicates && !sameData(earlier.dataText, dataText)) {
      throw new Problem(
        422,
        'duplicate-id',
        `The id ${quote(id)} is on line ${earlier.line} too, with different data. Say which row counts with duplicates=first or duplicates=last.`,
      );
    }
  }

  rows(): Tree<Row> {
    return this.#rows.publish();
  }
}
