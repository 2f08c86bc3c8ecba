import { Branch, find, type Node } from './branch.js';
import type { Keyed } from './keyed.js';
import { cutAt, PACKED_FILL } from './layout.js';
import { EMPTY_LEAF, Leaf } from './leaf.js';
import { Tree } from './tree.js';

/** A node this empty is joined with a neighbour. */
const SPARSE_FILL = 1 / 4;

/**
 * The next version of a tree, in the making. It copies a branch the first time that it changes it and
 * from then on changes its copy in place, so a batch pays for each path once.
 */
export class Draft<T extends Keyed> {
  #base: Tree<T>;
  #root: Node<T>;
  /**
   * Marks the branches that this draft made. It is above the generation of every branch of `#base`. Other
   * drafts of the same tree use the same number, but can never reach these branches.
   */
  #generation: number;

  constructor(base: Tree<T>) {
    this.#base = base;
    this.#root = base.root;
    this.#generation = base.root instanceof Branch ? base.root.generation + 1 : 0;
  }

  get count(): number {
    return this.#root.count;
  }

  get weight(): number {
    return this.#root.weight;
  }

  get(key: string): T | undefined {
    return find(this.#root, key);
  }

  set(item: T): void {
    this.#setRoot(this.#insert(this.#root, item, true));
  }

  delete(key: string): void {
    let root = this.#remove(this.#root, key);
    if (!root) return;
    while (root instanceof Branch && root.width <= 1) root = root.children[0] ?? EMPTY_LEAF;
    // The root's generation must be the highest, and a child that takes its place may be older.
    this.#setRoot(root instanceof Branch ? this.#own(root) : root);
  }

  /** Adopts a leaf as it is, unless it is nearly empty. Its keys must be above every key here. */
  append(leaf: Leaf<T>): void {
    if (leaf.count === 0) return;
    if (this.count === 0) {
      this.#setRoot(this.#base.layout.settle(leaf));
      return;
    }
    const root = this.#append(this.#root instanceof Leaf ? this.#above(this.#root) : this.#root, leaf);
    this.#setRoot(root.width === 1 && root.child(0) instanceof Leaf ? root.child(0) : root);
  }

  /** The tree as it is now, for ever: later changes to this draft copy again. */
  publish(): Tree<T> {
    if (this.#root !== this.#base.root) this.#base = new Tree(this.#root, this.#base.layout);
    this.#generation++;
    return this.#base;
  }

  #setRoot(node: Node<T>): void {
    this.#root = node;
    if (this.#fill(node) <= 1) return;
    const root = this.#above(node);
    this.#split(root, 0, true);
    this.#root = root;
  }

  #above(node: Node<T>): Branch<T> {
    return new Branch(this.#generation, [], [node]);
  }

  /** The node that it returns may be overfull, which its parent mends. */
  #insert(node: Node<T>, item: T, rightmost: boolean): Node<T> {
    if (node instanceof Leaf) return this.#base.layout.settle(node.with(item));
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

  #append(node: Branch<T>, leaf: Leaf<T>): Branch<T> {
    const branch = this.#own(node);
    const index = branch.width - 1;
    const last = branch.child(index);
    branch.count += leaf.count;
    branch.weight += leaf.weight;
    if (last instanceof Branch) {
      branch.children[index] = this.#append(last, leaf);
      if (this.#fill(branch.child(index)) > 1) this.#split(branch, index, true);
      return branch;
    }
    branch.children.push(leaf);
    branch.bounds = branch.bounds.concat(leaf.firstKey);
    if (Math.min(this.#fill(last), this.#fill(leaf)) <= SPARSE_FILL) this.#merge(branch, index);
    return branch;
  }

  /** Undefined when the key is absent, and then nothing is copied. */
  #remove(node: Node<T>, key: string): Node<T> | undefined {
    if (node instanceof Leaf) {
      const leaf = node.without(key);
      return leaf && this.#base.layout.settle(leaf);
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
    } else if (this.#fill(child) <= SPARSE_FILL && branch.width > 1) {
      this.#merge(branch, Math.max(0, index - 1));
    }
    return branch;
  }

  /** A child that is a branch must be this draft's own. */
  #split(parent: Branch<T>, index: number, rightmost: boolean): void {
    const node = parent.child(index);
    const share = rightmost ? PACKED_FILL : 1 / 2;
    if (node instanceof Leaf) {
      const [left, right] = this.#base.layout.split(node, share);
      parent.children.splice(index, 1, left, right);
      parent.bounds = parent.bounds.toSpliced(index, 0, right.firstKey);
      return;
    }
    const kept = cutAt(node.width, share);
    const right = new Branch(this.#generation, node.bounds.slice(kept), node.children.splice(kept));
    parent.children.splice(index + 1, 0, right);
    parent.bounds = parent.bounds.toSpliced(index, 0, node.bounds[kept - 1] as string);
    node.bounds = node.bounds.slice(0, kept - 1);
    node.count -= right.count;
    node.weight -= right.weight;
  }

  /** Joins a child with the next one, and shares them out again if that is overfull. */
  #merge(parent: Branch<T>, index: number): void {
    const left = parent.child(index);
    const right = parent.child(index + 1);
    const joined =
      left instanceof Leaf
        ? this.#base.layout.join(left, right as Leaf<T>)
        : new Branch(
            this.#generation,
            left.bounds.concat(parent.bounds[index] as string, (right as Branch<T>).bounds),
            left.children.concat((right as Branch<T>).children),
          );
    parent.children.splice(index, 2, joined);
    parent.bounds = parent.bounds.toSpliced(index, 1);
    if (this.#fill(joined) > 1) this.#split(parent, index, false);
  }

  #own(branch: Branch<T>): Branch<T> {
    if (branch.generation === this.#generation) return branch;
    return new Branch(this.#generation, branch.bounds, branch.children.slice(), branch.count, branch.weight);
  }

  /** Above 1, the node must split. */
  #fill(node: Node<T>): number {
    const { layout } = this.#base;
    return node instanceof Leaf ? layout.fill(node) : node.width / layout.nodeSize;
  }
}
