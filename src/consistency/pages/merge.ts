import type { Keyed } from '../tree/keyed.js';
import type { PagedLayout } from '../tree/layout.js';
import type { Leaf } from '../tree/leaf.js';
import type { LineSorter } from './line-sorter.js';
import { Packer } from './packer.js';

export interface Merge<T extends Keyed> {
  readonly layout: PagedLayout<T>;
  /** Sorted and distinct. Each starts as a line of the layout's format does. */
  readonly lines: LineSorter;
  /** Drops the items whose keys are not among `lines`. */
  readonly dropOthers?: boolean;
  /** Adds what the line at `index` becomes. `old` is the item that had its key. */
  put(packer: Packer<T>, index: number, old: T | undefined): void;
}

/**
 * Merges sorted lines into sorted leaves, a leaf at a time. A leaf that no line falls into is passed on
 * as it is. Each step yields the leaves that are ready, which may be none, so that the caller can rest.
 * An empty leaf is just such a step.
 */
export function* merge<T extends Keyed>(
  leaves: Iterable<Leaf<T>>,
  { layout, lines, dropOthers, put }: Merge<T>,
): Generator<Leaf<T>[]> {
  const { format } = layout;
  const packer = new Packer(layout);
  const keyAt = (index: number) =>
    index < lines.count ? format.keyAt(lines.buffer(index), lines.start(index)) : undefined;
  let index = 0;
  let key = keyAt(0);
  for (const leaf of leaves) {
    if (leaf.count === 0) {
      yield [];
      continue;
    }
    const { lastKey } = leaf;
    if (key === undefined || key > lastKey) {
      yield dropOthers ? [] : [...packer.flush(), leaf];
      continue;
    }
    const page = leaf.toPage(format);
    let passed = 0;
    for (; key !== undefined && key <= lastKey; key = keyAt(++index)) {
      const line = page.search(key);
      if (!dropOthers) packer.addLines(page, passed, line < 0 ? ~line : line);
      passed = line < 0 ? ~line : line + 1;
      put(packer, index, line < 0 ? undefined : page.itemAt(line));
      if (packer.hasLeaves) yield packer.take();
    }
    if (!dropOthers) packer.addLines(page, passed, page.count);
  }
  for (; index < lines.count; index++) {
    put(packer, index, undefined);
    if (packer.hasLeaves) yield packer.take();
  }
  yield packer.flush();
}
