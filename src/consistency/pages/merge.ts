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
  /** Whether `old`, which has the key of the line at `index`, stays as it is. */
  keeps?(index: number, old: T): boolean;
  /** Adds what the line at `index` becomes. `old` is the item that had its key. */
  put(packer: Packer<T>, index: number, old: T | undefined): void;
}

/**
 * Merges sorted lines into sorted leaves, a leaf at a time. A leaf that nothing changes is passed on
 * as it is. Each step yields the leaves that are ready, which may be none, so that the caller can rest.
 * An empty leaf is just such a step.
 */
export function* merge<T extends Keyed>(
  leaves: Iterable<Leaf<T>>,
  { layout, lines, dropOthers, keeps, put }: Merge<T>,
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
    // The lines from `kept` up to `passed` stay, and have not been added yet.
    let kept = 0;
    let passed = 0;
    let changed = false;
    for (; key !== undefined && key <= lastKey; key = keyAt(++index)) {
      const line = page.search(key);
      const place = line < 0 ? ~line : line;
      if (dropOthers && place > passed) {
        packer.addLines(page, kept, passed);
        kept = place;
        changed = true;
      }
      passed = line < 0 ? place : place + 1;
      const old = line < 0 ? undefined : page.itemAt(line);
      if (old && keeps?.(index, old)) continue;
      packer.addLines(page, kept, place);
      put(packer, index, old);
      kept = passed;
      changed = true;
      if (packer.hasLeaves) yield packer.take();
    }
    const end = dropOthers ? passed : page.count;
    const whole = !changed && end === page.count;
    if (!whole) packer.addLines(page, kept, end);
    yield whole ? [...packer.flush(), leaf] : packer.take();
  }
  for (; index < lines.count; index++) {
    put(packer, index, undefined);
    if (packer.hasLeaves) yield packer.take();
  }
  yield packer.flush();
}
