import { Bookmark } from './bookmark.js';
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

  /** The next items past `bookmark`, to the end of their leaf, and moves it on. A whole leaf is the tree's own. */
  leafAfter(bookmark: Bookmark<T>): Leaf<T> | undefined {
    return bookmark.advance(this.root);
  }

  /**
   * The next few hundred items above `key`. With pages, they are those of one leaf, made for the
   * caller. Without, they run to the end of their lowest branch, and a whole one comes as the same
   * array in every version that shares it, so work done on it can be remembered by identity.
   */
  chunkAfter(key: string | undefined): readonly T[] | undefined {
    return this.layout.format ? this.leafAfter(new Bookmark(key))?.toArray() : looseAfter(this.root, key);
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
const CHUNK_WEIGHT = 128 * 1024;

function looseAfter<T extends Keyed>(node: Node<T>, key: string | undefined): readonly T[] | undefined {
  if (node instanceof Leaf) return itemsAfter(node.loose, key);
  if (node.child(0) instanceof Leaf && node.weight <= CHUNK_WEIGHT) {
    node.chunk ??= ([] as T[]).concat(...node.children.map((leaf) => (leaf as Leaf<T>).loose));
    return itemsAfter(node.chunk, key);
  }
  const index = key === undefined ? 0 : node.indexOf(key);
  const chunk = looseAfter(node.child(index), key);
  return chunk || index + 1 === node.width ? chunk : looseAfter(node.child(index + 1), undefined);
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
