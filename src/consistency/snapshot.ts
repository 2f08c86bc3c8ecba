import { Collectors, Stream } from '../stream/index.js';
import type { Keyed } from './tree/keyed.js';
import type { Tree } from './tree/tree.js';
import { WeakCursor } from './weak-cursor.js';

/** A source over one version. A weak cursor on a tree that never changes sees exactly that tree. */
function fixedSource<T extends Keyed>(tree: Tree<T>) {
  const version = { revision: 0, tree };
  const cursor = new WeakCursor(() => version);
  return {
    traits: { ordered: true, distinct: true, size: tree.count, exact: true },
    next: () => cursor.next(),
  };
}

/**
 * Who was there together, at one revision. It holds a version of the tree and no copy, and neither
 * later writes nor its holder can alter it.
 */
export class Snapshot<T> implements Iterable<T> {
  readonly #stream: () => Stream<T>;

  private constructor(
    readonly revision: number,
    readonly count: number,
    stream: () => Stream<T>,
  ) {
    this.#stream = stream;
    Object.freeze(this);
  }

  /** @internal `view` makes what the holder sees of an item, which keeps the items themselves out of reach. */
  static of<Item extends Keyed, T>(revision: number, tree: Tree<Item>, view: (item: Item) => T): Snapshot<T> {
    return new Snapshot(revision, tree.count, () => Stream.fromChunks(fixedSource(tree)).map(view));
  }

  /** A new stream each time, always of the same elements. */
  stream(): Stream<T> {
    return this.#stream();
  }

  toList(): readonly T[] {
    return this.stream().collect(Collectors.toUnmodifiableList());
  }

  [Symbol.iterator](): Iterator<T> {
    return this.stream()[Symbol.iterator]();
  }
}
