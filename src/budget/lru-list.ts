export interface Linked<Self> {
  older: Self | undefined;
  newer: Self | undefined;
}

/** Items in order of last use. They carry their own links, so that every step takes constant time. */
export class LruList<Item extends Linked<Item>> {
  oldest: Item | undefined;
  #newest: Item | undefined;

  has(item: Item): boolean {
    return item.older !== undefined || item === this.oldest;
  }

  makeNewest(item: Item): void {
    if (item === this.#newest) return;
    this.remove(item);
    this.#link(this.#newest, item);
    this.#link(item, undefined);
  }

  makeOldest(item: Item): void {
    this.remove(item);
    this.#link(item, this.oldest);
    this.#link(undefined, item);
  }

  remove(item: Item): void {
    if (!this.has(item)) return;
    this.#link(item.older, item.newer);
    item.older = undefined;
    item.newer = undefined;
  }

  #link(older: Item | undefined, newer: Item | undefined): void {
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
  }
}
