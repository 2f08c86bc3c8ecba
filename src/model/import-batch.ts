import { LineSorter } from '../consistency/pages/line-sorter.js';
import { merge } from '../consistency/pages/merge.js';
import { Draft } from '../consistency/tree/draft.js';
import { EMPTY_LEAF, type Leaf } from '../consistency/tree/leaf.js';
import { Tree } from '../consistency/tree/tree.js';
import { Pace } from '../stream/pace.js';
import { sameData } from './data.js';
import { dataOfHead, Entry, headOf, tailOf } from './entry.js';
import { sortKey } from './names.js';
import { layoutOf } from './occupant-tree.js';
import type { Payer } from './payer.js';
import { Problem, quote } from './problem.js';
import { firstWhere } from './search.js';

export interface Row {
  readonly id: string;
  readonly dataText: string | undefined;
}

/** Which row counts when an id repeats with different data. */
export type Duplicates = 'first' | 'last';

/** Bytes drawn beyond what is needed, so that most rows need not ask the budget. */
const PAYMENT_AHEAD = 1024;
const KEPT_BYTES = 400;
const CLOSING_BRACE = 0x7d;

export interface ImportTerms {
  readonly revision: number;
  readonly enteredAt: string;
  /** Everyone who is not among the rows leaves. */
  readonly replace: boolean;
  /** Told of each leaf that the room does not have yet. It throws to refuse. */
  onNewLeaf(leaf: Leaf<Entry>): void;
}

export interface Imported {
  readonly tree: Tree<Entry>;
  readonly entered: number;
  readonly updated: number;
  readonly left: number;
}

/**
 * The rows of an import, checked and put in id order before the import takes the room's mutex. A row is
 * kept as the bytes of an occupant's line, up to the time and the revision, which only the room can add.
 */
export class ImportBatch {
  readonly #rows = new LineSorter();
  readonly #account: Payer | undefined;
  readonly #kept = new Map<string, () => Problem>();
  #paid = 0;
  #duplicates: Duplicates | undefined;
  #finished: Promise<void> | undefined;

  constructor(account?: Payer) {
    this.#account = account;
  }

  /** After `finish`, each id counts once. */
  get size(): number {
    return this.#rows.count;
  }

  /**
   * A row without data keeps the data of someone who is present, and gives way to a row that has some.
   * Without `duplicates`, which is the same for every row, an id may repeat only with the same data.
   */
  add(id: string, dataText: string | undefined, line: number, duplicates?: Duplicates): void {
    this.#duplicates = duplicates;
    this.#rows.add(id, headOf(id, dataText ?? ''), line);
    if (this.#rows.bytes <= this.#paid) return;
    const step = this.#rows.bytes - this.#paid + PAYMENT_AHEAD;
    this.#account?.grow(step);
    this.#paid += step;
  }

  /** A replacing import throws that refusal if this person is in the room and has no row. */
  keepIfPresent(id: string, refusal: () => Problem): void {
    if (this.#kept.has(id)) return;
    this.#account?.grow(KEPT_BYTES + 2 * id.length);
    this.#kept.set(id, refusal);
  }

  /** The line of this id's row, after `finish`. */
  lineOf(id: string): number | undefined {
    const rows = this.#rows;
    const index = firstWhere(0, this.size, (at) => sortKey(rows.key(at)) >= sortKey(id));
    return index < this.size && rows.key(index) === id ? rows.tag(index) : undefined;
  }

  /** Ends the adding. Throws for the earliest line that repeats an id and may not. */
  finish(): Promise<void> {
    this.#finished ??= this.#sort();
    return this.#finished;
  }

  /** In id order, after `finish`. */
  *rows(): Generator<Row> {
    for (let index = 0; index < this.size; index++) {
      yield { id: this.#rows.key(index), dataText: this.#hasData(index) ? this.#dataText(index) : undefined };
    }
  }

  /** The room's occupants with these rows applied, after `finish`. A row whose data is already there changes nothing. */
  async applyTo(
    occupants: Tree<Entry>,
    { revision, enteredAt, replace, onNewLeaf }: ImportTerms,
  ): Promise<Imported> {
    const pace = new Pace();
    for (const [id, refusal] of replace ? this.#kept : []) {
      if (occupants.get(sortKey(id)) && this.lineOf(id) === undefined) throw refusal();
      if (pace.due) await pace.rest();
    }
    const lines = this.#rows;
    const layout = layoutOf(occupants);
    const tail = Buffer.from(tailOf(enteredAt, revision));
    const emptyDataAndTail = Buffer.from(`{}${tail}`);
    let entered = 0;
    let updated = 0;
    const steps = merge(occupants.leaves(), {
      layout,
      lines,
      dropOthers: replace,
      keeps: (index, old) => !this.#hasData(index) || sameData(old.dataText, this.#dataText(index)),
      put: (packer, index, old) => {
        if (!old) {
          entered++;
          const rest = this.#hasData(index) ? tail : emptyDataAndTail;
          return packer.addBytes(lines.buffer(index), lines.start(index), lines.end(index), rest);
        }
        updated++;
        packer.add(Entry.of(old.id, this.#dataText(index), old.enteredAt, revision));
      },
    });
    const draft = new Draft(new Tree<Entry>(EMPTY_LEAF, layout));
    const shared = new Set(occupants.leaves());
    for (const leaves of steps) {
      for (const leaf of leaves) {
        if (!shared.has(leaf)) onNewLeaf(leaf);
        draft.append(leaf);
      }
      if (pace.due) await pace.rest();
    }
    const left = occupants.count + entered - draft.count;
    return { tree: entered + updated + left > 0 ? draft.publish() : occupants, entered, updated, left };
  }

  /** Gives the memory back. The batch is then empty. */
  [Symbol.dispose](): void {
    this.#rows.clear();
  }

  async #sort(): Promise<void> {
    const rows = this.#rows;
    let clash: { id: string; earlier: number; line: number } | undefined;
    const replaces = (kept: number, later: number) => {
      if (!this.#hasData(kept) || !this.#hasData(later)) return this.#hasData(later);
      if (this.#duplicates) return this.#duplicates === 'last';
      const line = rows.tag(later);
      if (line < (clash?.line ?? Infinity) && !sameData(this.#dataText(kept), this.#dataText(later))) {
        clash = { id: rows.key(kept), earlier: rows.tag(kept), line };
      }
      return false;
    };
    const pace = new Pace();
    for (const steps of [rows.sort(), rows.distinct(replaces)]) {
      for (const _ of steps) if (pace.due) await pace.rest();
    }
    if (!clash) return;
    const { id, earlier, line } = clash;
    const detail = `The id ${quote(id)} is on line ${earlier} too, with different data. Say which row counts with duplicates=first or duplicates=last.`;
    throw new Problem(422, 'duplicate-id', detail).at(`Line ${line}`, { line });
  }

  #hasData(index: number): boolean {
    return this.#rows.buffer(index)[this.#rows.end(index) - 1] === CLOSING_BRACE;
  }

  #dataText(index: number): string {
    const rows = this.#rows;
    return dataOfHead(rows.buffer(index).toString('utf8', rows.start(index), rows.end(index)));
  }
}
