export interface Keyed {
  readonly key: string;
  /** Its size in bytes. In a tree with pages, exactly that of its line and the newline. */
  readonly weight?: number;
}

/** The index of the first item whose key is above `key`. */
export function indexAfter(items: readonly Keyed[], key: string): number {
  let low = 0;
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (key < (items[middle] as Keyed).key) high = middle;
    else low = middle + 1;
  }
  return low;
}
