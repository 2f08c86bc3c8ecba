import { type LineFormat, type Page, PageWriter } from '../pages/page.js';
import { indexAfter, type Keyed } from './keyed.js';

const NONE: readonly never[] = [];

/**
 * A run of items in key order: a page, and the edits made since it was packed.
 *
 * Say the page holds Ashley, Brett and Dana. Chris enters, and is kept loose with the place 2, before
 * Dana's line. Brett leaves, so line 1 is hidden. Dana changes: line 2 is hidden, and she is kept loose
 * too. Each of these writes copies three short lists and shares the page.
 *
 * A leaf of a few items has no page, and nor has any leaf of a tree without a line format. A leaf never
 * changes, so work done on one can be remembered by its identity.
 */
export class Leaf<T extends Keyed> {
  private constructor(
    readonly loose: readonly T[],
    private readonly looseWeight: number,
    readonly page: Page<T> | undefined,
    /** With a page: for each loose item, the index of the first line whose key is not below its own. */
    private readonly places: readonly number[],
    /** The indexes of the lines that were replaced or removed, in order. */
    private readonly hidden: readonly number[],
    private readonly hiddenWeight: number,
  ) {}

  static of<T extends Keyed>(items: readonly T[]): Leaf<T> {
    const weight = items.reduce((sum, item) => sum + (item.weight ?? 0), 0);
    return new Leaf(items, weight, undefined, NONE, NONE, 0);
  }

  static ofPage<T extends Keyed>(page: Page<T>): Leaf<T> {
    return new Leaf<T>(NONE, 0, page, NONE, NONE, 0);
  }

  get count(): number {
    return (this.page?.count ?? 0) - this.hidden.length + this.loose.length;
  }

  /** The bytes of its items. Hidden lines do not count. */
  get weight(): number {
    return (this.page?.weight ?? 0) - this.hiddenWeight + this.looseWeight;
  }

  /** How many edits a reader has to step round. */
  get edits(): number {
    return Math.max(this.loose.length, this.hidden.length);
  }

  /** The bytes of the loose items and of the hidden lines. */
  get editWeight(): number {
    return this.looseWeight + this.hiddenWeight;
  }

  /** The leaf must not be empty. */
  get firstKey(): string {
    const { page, loose, hidden } = this;
    let line = 0;
    while (hidden[line] === line) line++;
    const isLoose = !page || line === page.count || (this.places[0] ?? Infinity) <= line;
    return isLoose ? (loose[0] as T).key : page.keyAt(line);
  }

  /** The leaf must not be empty. */
  get lastKey(): string {
    const { page, loose, hidden } = this;
    let line = (page?.count ?? 0) - 1;
    for (let index = hidden.length - 1; index >= 0 && hidden[index] === line; index--) line--;
    const isLoose = !page || (this.places.at(-1) ?? -1) > line;
    return isLoose ? (loose.at(-1) as T).key : page.keyAt(line);
  }

  get(key: string): T | undefined {
    const item = this.#looseBefore(indexAfter(this.loose, key), key);
    if (item || !this.page) return item;
    const line = this.page.search(key);
    return this.#shows(line) ? this.page.itemAt(line) : undefined;
  }

  countAfter(key: string): number {
    const loose = this.loose.length - indexAfter(this.loose, key);
    if (!this.page) return loose;
    const line = this.#lineAfter(key);
    return loose + this.page.count - line - (this.hidden.length - countBelow(this.hidden, line));
  }

  with(item: T): Leaf<T> {
    const { loose, page, places } = this;
    const index = indexAfter(loose, item.key);
    const old = this.#looseBefore(index, item.key);
    const growth = (item.weight ?? 0) - (old?.weight ?? 0);
    if (old) return this.#edited(loose.with(index - 1, item), growth, places);
    const items = loose.toSpliced(index, 0, item);
    if (!page) return this.#edited(items, growth, places);
    const line = page.search(item.key);
    const placed = places.toSpliced(index, 0, line < 0 ? ~line : line);
    return this.#edited(items, growth, placed, this.#shows(line) ? line : undefined);
  }

  /** Undefined when the key is absent. */
  without(key: string): Leaf<T> | undefined {
    const { loose, page, places } = this;
    const index = indexAfter(loose, key);
    const old = this.#looseBefore(index, key);
    if (old) {
      const placed = page ? places.toSpliced(index - 1, 1) : places;
      return this.#edited(loose.toSpliced(index - 1, 1), 0 - (old.weight ?? 0), placed);
    }
    const line = page?.search(key) ?? -1;
    return this.#shows(line) ? this.#edited(loose, 0, places, line) : undefined;
  }

  /** The items above `key`: this very leaf if that is all of them, and undefined if it is none. */
  after(key: string): Leaf<T> | undefined {
    const count = this.countAfter(key);
    return count === 0 ? undefined : this.slice(this.count - count, this.count);
  }

  slice(from: number, to: number): Leaf<T> {
    if (to - from === this.count) return this;
    if (!this.page) return Leaf.of(this.loose.slice(from, to));
    return Leaf.ofPage(this.toPage(this.page.format).slice(from, to));
  }

  /** Goes through it in key order, by runs of the page's lines and the loose items between them. */
  visit(onLines: (page: Page<T>, from: number, to: number) => void, onItem: (item: T) => void): void {
    const { loose, page, places, hidden } = this;
    for (let index = 0, line = 0, passed = 0; index <= loose.length; index++) {
      const until = index < places.length ? (places[index] as number) : (page?.count ?? 0);
      while (line < until) {
        const end = passed < hidden.length ? Math.min(hidden[passed] as number, until) : until;
        if (line < end) onLines(page as Page<T>, line, end);
        line = end;
        if (end === until) break;
        line++;
        passed++;
      }
      if (index < loose.length) onItem(loose[index] as T);
    }
  }

  /** The items of a page are made anew on each call. */
  toArray(): readonly T[] {
    if (!this.page) return this.loose;
    const items: T[] = [];
    this.visit(
      (page, from, to) => {
        for (let line = from; line < to; line++) items.push(page.itemAt(line));
      },
      (item) => items.push(item),
    );
    return items;
  }

  /** Its own page if it has no edits, and otherwise a new one. */
  toPage(format: LineFormat<T>): Page<T> {
    return this.page && this.edits === 0 ? this.page : pack(format, [this]);
  }

  #looseBefore(index: number, key: string): T | undefined {
    const item = index > 0 ? this.loose[index - 1] : undefined;
    return item !== undefined && item.key === key ? item : undefined;
  }

  #lineAfter(key: string): number {
    const line = (this.page as Page<T>).search(key);
    return line < 0 ? ~line : line + 1;
  }

  /** Whether a result of `Page.search` is a line that is there and not hidden. */
  #shows(line: number): boolean {
    return line >= 0 && !this.hidden.includes(line);
  }

  #edited(loose: readonly T[], growth: number, places: readonly number[], hiding?: number): Leaf<T> {
    let { hidden, hiddenWeight } = this;
    if (hiding !== undefined) {
      hidden = hidden.toSpliced(countBelow(hidden, hiding), 0, hiding);
      hiddenWeight += (this.page as Page<T>).weigh(hiding, hiding + 1);
    }
    return new Leaf(loose, this.looseWeight + growth, this.page, places, hidden, hiddenWeight);
  }
}

export const EMPTY_LEAF = Leaf.of<never>(NONE);

/** One page of the items of neighbouring leaves. */
export function pack<T extends Keyed>(format: LineFormat<T>, leaves: readonly Leaf<T>[]): Page<T> {
  const total = (measure: 'count' | 'weight') => leaves.reduce((sum, leaf) => sum + leaf[measure], 0);
  const writer = new PageWriter(format, total('count'), total('weight'));
  for (const leaf of leaves) {
    leaf.visit(
      (page, from, to) => writer.addLines(page, from, to),
      (item) => writer.add(item),
    );
  }
  return writer.page;
}

function countBelow(sorted: readonly number[], value: number): number {
  let count = 0;
  while (count < sorted.length && (sorted[count] as number) < value) count++;
  return count;
}
