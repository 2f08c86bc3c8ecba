import { Branch, find, type Node } from './branch.js';
import { indexAfter, type Keyed } from './keyed.js';
import { type Layout, LooseLayout, NODE_SIZE } from './layout.js';
import { EMPTY_LEAF, Leaf } from './leaf.js';

/**
 * An immutable B-tree, ordered by key. Versions share every node that lies off the paths between
 * them, so holding an old one costs only what has changed since. `Draft` makes the next version.
 */
export class Tree<T extends Keyed> {
  constructor(
    readonly root: Node<T>,
    readonly layout: Layout<T>,
  ) {}

  /** A tree that keeps its items as they are, without pages. */
  static empty<T extends Keyed>(nodeSize = NODE_SIZE): Tree<T> {
    return nodeSize === NODE_SIZE ? EMPTY : new Tree<T>(EMPTY_LEAF, new LooseLayout(nodeSize));
  }

  get nodeSize(): number {
    return this.layout.nodeSize;
  }

  get count(): number {
    return this.root.count;
  }

  /** The weights of all its items. */
  get weight(): number {
    return this.root.weight;
  }

  get(key: string): T | undefined {
    return find(this.root, key);
  }

  /** The item that has `index` others before it. There must be one. */
  at(index: number): T {
    let rest = index;
    let node = this.root;
    while (node instanceof Branch) {
      let child = 0;
      for (; rest >= node.child(child).count; child++) rest -= node.child(child).count;
      node = node.child(child);
    }
    return node.slice(rest, rest + 1).toArray()[0] as T;
  }

  /** The next items above `key`, to the end of their leaf. A whole leaf is the tree's own. */
  leafAfter(key: string | undefined): Leaf<T> | undefined {
    return seek(this.root, key, (node, after) => (node instanceof Leaf ? leafAfter(node, after) : DESCEND));
  }

  /**
   * The next few hundred items above `key`. With pages, they are those of one leaf, made for the
   * caller. Without, they run to the end of their lowest branch, and a whole one comes as the same
   * array in every version that shares it, so work done on it can be remembered by identity.
   */
  chunkAfter(key: string | undefined): readonly T[] | undefined {
    if (this.layout.format) return this.leafAfter(key)?.toArray();
    return seek(this.root, key, (node, after) => {
      if (node instanceof Leaf) return itemsAfter(node.loose, after);
      if (node.child(0) instanceof Branch || node.weight > CHUNK_WEIGHT) return DESCEND;
      node.chunk ??= ([] as T[]).concat(...node.children.map((leaf) => (leaf as Leaf<T>).loose));
      return itemsAfter(node.chunk, after);
    });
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
    return count + node.countAfter(key);
  }

  *chunks(): Generator<readonly T[]> {
    for (let chunk = this.chunkAfter(undefined); chunk; chunk = this.chunkAfter(chunk.at(-1)?.key))
      yield chunk;
  }

  leaves(): Generator<Leaf<T>> {
    return leavesOf(this.root);
  }
}

const EMPTY = new Tree<never>(EMPTY_LEAF, new LooseLayout(NODE_SIZE));
const DESCEND = Symbol();
const CHUNK_WEIGHT = 128 * 1024;

/** The first thing that `look` finds above `key`. Only the first node at each level needs the key. */
function seek<T extends Keyed, Found>(
  node: Node<T>,
  key: string | undefined,
  look: (node: Node<T>, key: string | undefined) => Found | undefined | typeof DESCEND,
): Found | undefined {
  const seen = look(node, key);
  if (seen !== DESCEND) return seen;
  const branch = node as Branch<T>;
  const index = key === undefined ? 0 : branch.indexOf(key);
  const found = seek(branch.child(index), key, look);
  return found || index + 1 === branch.width ? found : seek(branch.child(index + 1), undefined, look);
}

function leafAfter<T extends Keyed>(leaf: Leaf<T>, key: string | undefined): Leaf<T> | undefined {
  if (key !== undefined) return leaf.after(key);
  return leaf.count > 0 ? leaf : undefined;
}

function itemsAfter<T extends Keyed>(items: readonly T[], key: string | undefined): readonly T[] | undefined {
  const start = key === undefined ? 0 : indexAfter(items, key);
  if (start === items.length) return undefined;
  return start === 0 ? items : items.slice(start);
}

function* leavesOf<T extends Keyed>(node: Node<T>): Generator<Leaf<T>> {
  if (node instanceof Branch) for (const child of node.children) yield* leavesOf(child);
  else if (node.count > 0) yield node;
}
