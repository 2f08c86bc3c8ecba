import { Branch, find, type Keyed, Leaf, type Node } from './node.js';
import { Tree } from './tree.js';

const CHUNK_WEIGHT = 128 * 1024;
const LEAF_WEIGHT = CHUNK_WEIGHT / 4;

let lastOwner = 0;

/**
 * The next version of a tree, in the making. It copies a node the first time that it changes it and
 * from then on changes its copy in place, so a batch pays for each path once.
 */
export class Draft<T extends Keyed> {
  #base: Tree<T>;
  #root: Node<T>;
  #owner = ++lastOwner;

  constructor(base: Tree<T>) {
    this.#base = base;
    this.#root = base.root;
  }

  get count(): number {
    return this.#root.count;
  }

  get(key: string): T | undefined {
    return find(this.#root, key);
  }

  set(item: T): void {
    this.#root = this.#insert(this.#root, item, true);
    if (this.#fill(this.#root) <= 1) return;
    const root = new Branch(this.#owner, [], [this.#root]);
    this.#split(root, 0, true);
    this.#root = root;
  }

  delete(key: string): void {
    this.#root = this.#remove(this.#root, key) ?? this.#root;
    while (this.#root instanceof Branch && this.#root.width <= 1) {
      this.#root = this.#root.children[0] ?? new Leaf<T>(this.#owner, []);
    }
  }

  /** The tree as it is now, for ever: later changes to this draft copy again. */
  publish(): Tree<T> {
    if (this.#root !== this.#base.root) this.#base = new Tree(this.#root, this.#base.nodeSize);
    this.#owner = ++lastOwner;
    return this.#base;
  }

  /** The node that it returns may be overfull, which its parent mends. */
  #insert(node: Node<T>, item: T, rightmost: boolean): Node<T> {
    if (node instanceof Leaf) {
      const index = node.indexAfter(item.key);
      const old = node.itemBefore(index, item.key);
      const replaced = old ? 1 : 0;
      const weight = node.weight + (item.weight ?? 0) - (old?.weight ?? 0);
      if (node.owner !== this.#owner) {
        return new Leaf(this.#owner, node.items.toSpliced(index - replaced, replaced, item), weight);
      }
      node.weight = weight;
      if (replaced || index === node.width) node.items[index - replaced] = item;
      else node.items.splice(index, 0, item);
      return node;
    }
    const branch = this.#own(node);
    const index = branch.indexOf(item.key);
    const last = rightmost && index === branch.width - 1;
    const { count, weight } = branch.child(index);
    const child = this.#insert(branch.child(index), item, last);
    branch.children[index] = child;
    branch.count += child.count - count;
    branch.weight += child.weight - weight;
    if (this.#fill(child) > 1) this.#split(branch, index, last);
    return branch;
  }

  /** Undefined when the key is absent, and then nothing is copied. */
  #remove(node: Node<T>, key: string): Node<T> | undefined {
    if (node instanceof Leaf) {
      const index = node.indexAfter(key);
      const old = node.itemBefore(index, key);
      if (!old) return undefined;
      const weight = node.weight - (old.weight ?? 0);
      if (node.owner !== this.#owner)
        return new Leaf(this.#owner, node.items.toSpliced(index - 1, 1), weight);
      node.weight = weight;
      node.items.splice(index - 1, 1);
      return node;
    }
    const index = node.indexOf(key);
    const { weight } = node.child(index);
    const child = this.#remove(node.child(index), key);
    if (!child) return undefined;
    const branch = this.#own(node);
    branch.children[index] = child;
    branch.count--;
    branch.weight += child.weight - weight;
    if (child.count === 0) {
      branch.children.splice(index, 1);
      branch.bounds = branch.bounds.toSpliced(Math.max(0, index - 1), 1);
    } else if (this.#fill(child) <= 0.25 && branch.width > 1) {
      this.#merge(branch, Math.max(0, index - 1));
    }
    return branch;
  }

  /**
   * Splits a child that this draft owns. On the tree's right edge keys are likely to be arriving in
   * order, as on loading, so the node is left nearly full, with a little space for later arrivals.
   */
  #split(parent: Branch<T>, index: number, rightmost: boolean): void {
    const left = parent.child(index);
    const kept = rightmost ? left.width - 1 - (left.width >>> 3) : left.width >>> 1;
    let right: Node<T>;
    let bound: string;
    if (left instanceof Leaf) {
      right = new Leaf(this.#owner, left.items.splice(kept));
      bound = (right.items[0] as T).key;
    } else {
      right = new Branch(this.#owner, left.bounds.slice(kept), left.children.splice(kept));
      bound = left.bounds[kept - 1] as string;
      left.bounds = left.bounds.slice(0, kept - 1);
      left.count -= right.count;
    }
    left.weight -= right.weight;
    parent.children.splice(index + 1, 0, right);
    parent.bounds = parent.bounds.toSpliced(index, 0, bound);
  }

  /** Joins a child with the next one, and shares them out again if that is overfull. */
  #merge(parent: Branch<T>, index: number): void {
    const left = parent.child(index);
    const right = parent.child(index + 1);
    const joined =
      left instanceof Leaf
        ? new Leaf(this.#owner, left.items.concat((right as Leaf<T>).items))
        : new Branch(
            this.#owner,
            left.bounds.concat(parent.bounds[index] as string, (right as Branch<T>).bounds),
            left.children.concat((right as Branch<T>).children),
          );
    parent.children.splice(index, 2, joined);
    parent.bounds = parent.bounds.toSpliced(index, 1);
    if (this.#fill(joined) > 1) this.#split(parent, index, false);
  }

  #own(branch: Branch<T>): Branch<T> {
    if (branch.owner === this.#owner) return branch;
    return new Branch(this.#owner, branch.bounds, branch.children.slice(), branch.count, branch.weight);
  }

  /** Above 1, the node must split. */
  #fill(node: Node<T>): number {
    const byWidth = node.width / this.#base.nodeSize;
    if (node.width < 2) return byWidth;
    if (node instanceof Leaf) return Math.max(byWidth, node.weight / LEAF_WEIGHT);
    return node.isTwig ? Math.max(byWidth, node.weight / CHUNK_WEIGHT) : byWidth;
  }
}
