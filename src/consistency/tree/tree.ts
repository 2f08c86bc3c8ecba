import { Branch, find, indexAfter, type Keyed, Leaf, type Node } from './node.js';

/**
 * An immutable B-tree, ordered by key. Versions share every node that lies off the paths between
 * them, so holding an old one costs only what has changed since. `Draft` makes the next version.
 */
export class Tree<T extends Keyed> {
  constructor(
    readonly root: Node<T>,
    readonly nodeSize: number,
  ) {}

  /** Small nodes keep a write's copies small. A chunk is then about 500 occupants, or 64 KB of JSON. */
  static empty<T extends Keyed>(nodeSize = 26): Tree<T> {
    return new Tree(new Leaf<T>(0, []), nodeSize);
  }

  get count(): number {
    return this.root.count;
  }

  get(key: string): T | undefined {
    return find(this.root, key);
  }

  /**
   * The next items above `key`, to the end of their twig. A whole twig comes as the same array in
   * every version that shares it, so work done on a chunk can be remembered by identity.
   */
  chunkAfter(key: string | undefined): readonly T[] | undefined {
    return chunkAfter(this.root, key);
  }

  countAfter(key: string | undefined): number {
    if (key === undefined) return this.count;
    let count = 0;
    let node = this.root;
    while (node instanceof Branch) {
      const index = node.indexOf(key);
      for (let later = index + 1; later < node.width; later++) count += node.child(later).count;
      node = node.child(index);
    }
    return count + node.count - node.indexAfter(key);
  }

  *chunks(): Generator<readonly T[]> {
    for (let chunk = this.chunkAfter(undefined); chunk; chunk = this.chunkAfter(chunk.at(-1)?.key))
      yield chunk;
  }
}

function chunkAfter<T extends Keyed>(node: Node<T>, key: string | undefined): readonly T[] | undefined {
  if (node instanceof Leaf) return itemsAfter(node.items, key);
  if (node.isTwig) {
    node.chunk ??= ([] as T[]).concat(...node.children.map((leaf) => (leaf as Leaf<T>).items));
    return itemsAfter(node.chunk, key);
  }
  const index = key === undefined ? 0 : node.indexOf(key);
  const chunk = chunkAfter(node.child(index), key);
  return chunk || index + 1 === node.width ? chunk : chunkAfter(node.child(index + 1), undefined);
}

function itemsAfter<T extends Keyed>(items: readonly T[], key: string | undefined): readonly T[] | undefined {
  // A walk asks with the last key of the chunk that it has just had, which needs no search.
  const last = items.at(-1);
  if (!last || (key !== undefined && key >= last.key)) return undefined;
  const start = key === undefined ? 0 : indexAfter(items, key);
  return start === 0 ? items : items.slice(start);
}
