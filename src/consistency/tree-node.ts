export interface Keyed {
  readonly key: string;
  /** Roughly its bytes. Heavy items make for shorter leaves, so that a chunk is always quick to handle. */
  readonly weight?: number;
}

/** `owner` names the draft that made a node. Only that draft may change it, and only until it publishes. */
export class Leaf<T extends Keyed> {
  constructor(
    readonly owner: number,
    readonly items: T[],
    public weight: number = items.reduce((sum, item) => sum + (item.weight ?? 0), 0),
  ) {}

  get count(): number {
    return this.items.length;
  }

  get width(): number {
    return this.items.length;
  }

  /** The index of the first item whose key is above `key`. */
  indexAfter(key: string): number {
    const { items } = this;
    let low = 0;
    for (let high = items.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (key < (items[middle] as T).key) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** The item with this key, given its `indexAfter`. */
  itemBefore(index: number, key: string): T | undefined {
    const item = index > 0 ? this.items[index - 1] : undefined;
    return item !== undefined && item.key === key ? item : undefined;
  }
}

/** `bounds[i]` is above every key in `children[i]`, and at most every key in `children[i + 1]`. */
export class Branch<T extends Keyed> {
  constructor(
    readonly owner: number,
    readonly bounds: string[],
    readonly children: Node<T>[],
    public count: number = children.reduce((sum, child) => sum + child.count, 0),
  ) {}

  get width(): number {
    return this.children.length;
  }

  child(index: number): Node<T> {
    return this.children[index] as Node<T>;
  }

  /** The index of the child that holds `key`, or would. */
  indexOf(key: string): number {
    const { bounds } = this;
    let low = 0;
    for (let high = bounds.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (key < (bounds[middle] as string)) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

export type Node<T extends Keyed> = Leaf<T> | Branch<T>;

export function find<T extends Keyed>(root: Node<T>, key: string): T | undefined {
  let node = root;
  while (node instanceof Branch) node = node.child(node.indexOf(key));
  return node.itemBefore(node.indexAfter(key), key);
}
