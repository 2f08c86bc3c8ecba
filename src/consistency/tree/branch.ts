import type { Keyed } from './keyed.js';
import type { Leaf } from './leaf.js';

export type Node<T extends Keyed> = Leaf<T> | Branch<T>;

/** `bounds[i]` is above every key in `children[i]`, and at most every key in `children[i + 1]`. */
export class Branch<T extends Keyed> {
  /** In a tree without pages, on a published branch of leaves that has been read: all its items. */
  chunk: readonly T[] | undefined;

  constructor(
    /** Only the draft of this generation may change it, and only until that publishes. */
    readonly generation: number,
    /** Never changed in place, since few writes touch it and the rest can share it. */
    public bounds: readonly string[],
    readonly children: Node<T>[],
    public count: number = children.reduce((sum, child) => sum + child.count, 0),
    public weight: number = children.reduce((sum, child) => sum + child.weight, 0),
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

export function find<T extends Keyed>(root: Node<T>, key: string): T | undefined {
  let node = root;
  while (node instanceof Branch) node = node.child(node.indexOf(key));
  return node.get(key);
}
