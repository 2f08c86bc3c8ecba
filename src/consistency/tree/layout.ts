import { type LineFormat, PAGE_BYTES } from '../pages/page.js';
import type { Keyed } from './keyed.js';
import { Leaf, pack } from './leaf.js';

/** Small nodes keep a write's copies small. */
export const NODE_SIZE = 26;
/** How full a node is left when keys arrive in order. The rest is space for later arrivals. */
export const PACKED_FILL = 7 / 8;

/** How a tree's leaves are sized, split and joined. Every version of a tree has the same layout. */
export interface Layout<T extends Keyed> {
  /** The most children of a branch, and the most loose items of a leaf. */
  readonly nodeSize: number;
  /** Set if leaves have pages. */
  readonly format?: LineFormat<T>;
  /** Above 1, the leaf must split. */
  fill(leaf: Leaf<T>): number;
  /** The same items, in the form in which a leaf that was just edited is best kept. */
  settle(leaf: Leaf<T>): Leaf<T>;
  /** Leaves about `share` of it on the left, and at least one item on each side. */
  split(leaf: Leaf<T>, share: number): [Leaf<T>, Leaf<T>];
  join(left: Leaf<T>, right: Leaf<T>): Leaf<T>;
}

/** Where to cut `width` things so that about `share` of them, and never all or none, come first. */
export function cutAt(width: number, share: number): number {
  return Math.max(1, Math.min(width - 1, Math.floor(width * share)));
}

/** Heavy items make for short leaves, so that one is always quick to handle. A single item never splits. */
function fillOf({ count, weight }: Leaf<Keyed>, mostItems: number): number {
  return Math.min(count, Math.max(count / mostItems, weight / PAGE_BYTES));
}

/** Keeps items as the objects that they are. */
export class LooseLayout<T extends Keyed> implements Layout<T> {
  constructor(readonly nodeSize: number) {}

  fill(leaf: Leaf<T>): number {
    return fillOf(leaf, this.nodeSize);
  }

  settle(leaf: Leaf<T>): Leaf<T> {
    return leaf;
  }

  split({ loose }: Leaf<T>, share: number): [Leaf<T>, Leaf<T>] {
    const cut = cutAt(loose.length, share);
    return [Leaf.of(loose.slice(0, cut)), Leaf.of(loose.slice(cut))];
  }

  join(left: Leaf<T>, right: Leaf<T>): Leaf<T> {
    return Leaf.of(left.loose.concat(right.loose));
  }
}

/** Keeps items as lines in pages, once there are more than a few. */
export class PagedLayout<T extends Keyed> implements Layout<T> {
  /** The most lines of a page. At the usual node size, its bytes run out first. */
  readonly pageLines: number;

  constructor(
    readonly nodeSize: number,
    readonly format: LineFormat<T>,
  ) {
    this.pageLines = nodeSize ** 2;
  }

  fill(leaf: Leaf<T>): number {
    return fillOf(leaf, this.pageLines);
  }

  settle(leaf: Leaf<T>): Leaf<T> {
    const { page, count, weight } = leaf;
    // Half of the size at which it got a page, so that a room on the border does not keep switching.
    if (page && count <= this.nodeSize / 2 && weight <= PAGE_BYTES / 8) return Leaf.of(leaf.toArray());
    const crowded = leaf.edits > this.nodeSize || leaf.editWeight > PAGE_BYTES / 2;
    return crowded ? Leaf.ofPage(leaf.toPage(this.format)) : leaf;
  }

  split(leaf: Leaf<T>, share: number): [Leaf<T>, Leaf<T>] {
    const page = leaf.toPage(this.format);
    const cut = cutAt(
      page.count,
      page.starts.findIndex((start) => start >= leaf.weight * share) / page.count,
    );
    return [Leaf.ofPage(page.slice(0, cut)), Leaf.ofPage(page.slice(cut, page.count))];
  }

  join(left: Leaf<T>, right: Leaf<T>): Leaf<T> {
    return this.settle(Leaf.ofPage(pack(this.format, [left, right])));
  }
}
