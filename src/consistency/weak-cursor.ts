import { Bookmark } from './tree/bookmark.js';
import type { Keyed } from './tree/keyed.js';
import type { Leaf } from './tree/leaf.js';
import type { Tree } from './tree/tree.js';

export interface Versioned<T extends Keyed> {
  readonly revision: number;
  readonly tree: Tree<T>;
}

/**
 * Dana, Brett and Chris are in the room, in that order, and a reader is sent the chunk that holds
 * Dana. While it digests that, Dana leaves and then Ashley enters, at the far end. The next chunk
 * comes from the room as it is by then, so the reader lists both, though they never met.
 *
 * That is the price of remembering nothing but the last leaf. In return the cursor takes no lock and
 * keeps no old version alive. Keys only rise, so none repeats (`unique`); the chunks' ranges leave no
 * gap, so nobody who stays is missed (`complete`); and each chunk was true when it was taken
 * (`no-phantom`).
 */
export class WeakCursor<T extends Keyed> {
  readonly traits = { ordered: true, distinct: true };
  readonly fromRevision: number;
  /** The revision of the latest look. If it equals `fromRevision`, the walk saw one state. */
  toRevision: number;
  readonly #current: () => Versioned<T>;
  readonly #bookmark: Bookmark<T>;

  constructor(
    current: () => Versioned<T>,
    afterKey?: string,
    readonly close?: () => void,
  ) {
    this.#current = current;
    this.#bookmark = new Bookmark(afterKey);
    this.fromRevision = this.toRevision = current().revision;
  }

  next(): readonly T[] | undefined {
    return this.nextLeaf()?.toArray();
  }

  /** The same step, for a reader that does not need each item as an object. */
  nextLeaf(): Leaf<T> | undefined {
    const { revision, tree } = this.#current();
    const leaf = tree.leafAfter(this.#bookmark);
    this.toRevision = revision;
    return leaf;
  }
}
