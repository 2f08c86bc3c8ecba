export interface Keyed {
  readonly key: string;
  /** Roughly its bytes. Heavy items make for narrower nodes, so that a chunk is always quick to handle. */
  readonly weight?: number;
}

function weightOf(parts: readonly { readonly weight?: number }[]): number {
  return parts.reduce((sum, { weight = 0 }) => sum + weight, 0);
}

/** `owner` names the draft that made a node. Only that draft may change it, and only until it publishes. */
export class Leaf<T extends Keyed> {
  constructor(
    readonly owner: number,
    readonly items: T[],
    public weight: number = weightOf(items),
  ) {}

  get count(): number {
    return this.items.length;
  }

  get width(): number {
    return this.items.length;
  }

  /** The index of the first item whose key is above `key`. */
  indexAfter(key: string): number {
    return indexAfter(this.items, key);
  }

  /** The item with this key, given its `indexAfter`. */
  itemBefore(index: number, key: string): T | undefined {
    const item = index > 0 ? this.items[index - 1] : undefined;
    return item !== undefined && item.key === key ? item : undefined;
  }
}

/** `bounds[i]` is above every key in `children[i]`, and at most every key in `children[i + 1]`. */
export class Branch<T extends Keyed> {
  /** On a published twig that has been read: all its items. See `Tree.chunkAfter`. */
  chunk: readonly T[] | undefined;

  constructor(
    readonly owner: number,
    /** Never changed in place, since few writes touch it and the rest can share it. */
    public bounds: readonly string[],
    readonly children: Node<T>[],
    public count: number = children.reduce((sum, child) => sum + child.count, 0),
    public weight: number = weightOf(children),
  ) {}

  get width(): number {
    return this.children.length;
  }

  /** A twig is a branch whose children are leaves. */
  get isTwig(): boolean {
    return this.children[0] instanceof Leaf;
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

export function indexAfter(items: readonly Keyed[], key: string): number {
  let low = 0;
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (key < (items[middle] as Keyed).key) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function find<T extends Keyed>(root: Node<T>, key: string): T | undefined {
  let node = root;
  while (node instanceof Branch) node = node.child(node.indexOf(key));
  return node.itemBefore(node.indexAfter(key), key);
}
