import { Stream } from '../stream/index.js';
import type { Keyed } from './tree/keyed.js';
import type { Tree } from './tree/tree.js';
import { WeakCursor } from './weak-cursor.js';

/**
 * Who was there together, at one revision: each call of the result gives a new stream of the same elements.
 * It holds a version of the tree and no copy. A weak cursor on a tree that never changes sees exactly that
 * tree, whatever is written later. `show` makes what the holder sees of an item, which keeps the items
 * themselves out of reach.
 */
export function snapshotOf<Item extends Keyed, T>(
  tree: Tree<Item>,
  show: (item: Item) => T,
): () => Stream<T> {
  const version = { revision: 0, tree };
  const traits = { ordered: true, distinct: true, size: tree.count, exact: true };
  return () => {
    const cursor = new WeakCursor(() => version);
    return Stream.fromChunks({ traits, next: () => cursor.next() }).map(show);
  };
}
