import { Branch, type Node } from './branch.js';
import type { Keyed } from './keyed.js';
import type { Leaf } from './leaf.js';

/**
 * How far a reader has got, in whichever version it looks at next. It keeps the last leaf and the way down
 * to it. If that way still leads to that leaf, the next one is its neighbour, and no page need be searched.
 */
export class Bookmark<T extends Keyed> {
  readonly #afterKey: string | undefined;
  /** The index of the child at each level. */
  readonly #path: number[] = [];
  #last: Leaf<T> | undefined;

  constructor(afterKey?: string) {
    this.#afterKey = afterKey;
  }

  /** Moves on to the next items, to the end of their leaf. */
  advance(root: Node<T>): Leaf<T> | undefined {
    const next = (this.#leadsToLast(root) ? undefined : this.#seek(root)) ?? this.#neighbour(root, 0);
    this.#last = next ?? this.#last;
    return next;
  }

  #leadsToLast(root: Node<T>): boolean {
    let node: Node<T> | undefined = root;
    for (let depth = 0; node instanceof Branch; depth++) node = node.children[this.#path[depth] ?? 0];
    return node !== undefined && node === this.#last;
  }

  /** What is unread of the leaf in which the last key is, or would be. */
  #seek(root: Node<T>): Leaf<T> | undefined {
    const key = this.#last ? this.#last.lastKey : this.#afterKey;
    const leaf = this.#descend(root, 0, key);
    if (key !== undefined) return leaf.after(key);
    return leaf.count > 0 ? leaf : undefined;
  }

  #neighbour(node: Node<T>, depth: number): Leaf<T> | undefined {
    if (!(node instanceof Branch)) return undefined;
    const index = this.#path[depth] ?? 0;
    const below = this.#neighbour(node.child(index), depth + 1);
    if (below || index + 1 === node.width) return below;
    this.#path[depth] = index + 1;
    return this.#descend(node.child(index + 1), depth + 1, undefined);
  }

  #descend(from: Node<T>, fromDepth: number, key: string | undefined): Leaf<T> {
    let node = from;
    for (let depth = fromDepth; node instanceof Branch; depth++) {
      const index = key === undefined ? 0 : node.indexOf(key);
      this.#path[depth] = index;
      node = node.child(index);
    }
    return node;
  }
}
