import type { LineFormat, Page } from '../pages/page.js';
import type { Keyed } from './keyed.js';
import { Leaf } from './leaf.js';
import type { Tree } from './tree.js';

/** Items that differ, as they were and as they are. A key on one side only was removed, or added. */
export interface Difference<T extends Keyed> {
  readonly before: Leaf<T> | undefined;
  readonly after: Leaf<T> | undefined;
}

/**
 * What differs between two versions, in key order and a leaf or two at a time. A shared leaf is skipped
 * unread, and one that is wholly new or wholly gone is given as it is. A step may hold nothing.
 */
export function* diff<T extends Keyed>(
  older: Tree<T>,
  newer: Tree<T>,
  format: LineFormat<T>,
): Generator<Difference<T>> {
  const [olderLeaves, newerLeaves] = [older.leaves(), newer.leaves()];
  let before: Leaf<T> | undefined;
  let after: Leaf<T> | undefined;
  for (;;) {
    before ??= olderLeaves.next().value;
    after ??= newerLeaves.next().value;
    if (!before && !after) return;
    if (before === after) before = after = undefined;
    else if (before && (!after || before.lastKey < after.firstKey)) {
      yield { before, after: undefined };
      before = undefined;
    } else if (!before || !after || after.lastKey < before.firstKey) {
      yield { before: undefined, after };
      after = undefined;
    } else {
      const was: Page<T> = before.toPage(format);
      const is: Page<T> = after.toPage(format);
      const gone: T[] = [];
      const come: T[] = [];
      let [left, right] = [0, 0];
      while (left < was.count && right < is.count) {
        if (was.hasSameLine(left, is, right)) {
          left++;
          right++;
          continue;
        }
        const [oldKey, key] = [was.keyAt(left), is.keyAt(right)];
        if (oldKey <= key) gone.push(was.itemAt(left++));
        if (key <= oldKey) come.push(is.itemAt(right++));
      }
      yield { before: leafOf(gone), after: leafOf(come) };
      before = restOf(was, left);
      after = restOf(is, right);
    }
  }
}

function restOf<T extends Keyed>(page: Page<T>, from: number): Leaf<T> | undefined {
  return from < page.count ? Leaf.ofPage(page.slice(from, page.count)) : undefined;
}

/** Lines up two sorted lists by key. */
export function* pairs<T extends Keyed>(
  before: readonly T[],
  after: readonly T[],
): Generator<[before: T | undefined, after: T | undefined]> {
  for (let left = 0, right = 0; left < before.length || right < after.length; ) {
    const old = before[left];
    const item = after[right];
    const hasOld = old !== undefined && (item === undefined || old.key <= item.key);
    const hasItem = item !== undefined && (old === undefined || item.key <= old.key);
    yield [hasOld ? before[left++] : undefined, hasItem ? after[right++] : undefined];
  }
}

function leafOf<T extends Keyed>(items: readonly T[]): Leaf<T> | undefined {
  return items.length > 0 ? Leaf.of(items) : undefined;
}
