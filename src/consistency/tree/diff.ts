import { indexAfter, type Keyed } from './keyed.js';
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
  same: (before: T, after: T) => boolean,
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
      const upTo: string = (before.lastKey < after.lastKey ? before : after).lastKey;
      const [was, is] = [before.toArray(), after.toArray()];
      const [wasCut, isCut] = [indexAfter(was, upTo), indexAfter(is, upTo)];
      const changed = [...pairs(was.slice(0, wasCut), is.slice(0, isCut))].filter(
        ([old, item]) => !old || !item || !same(old, item),
      );
      const side = (index: 0 | 1) => leafOf(changed.map((pair) => pair[index]).filter((item) => !!item));
      yield { before: side(0), after: side(1) };
      before = leafOf(was.slice(wasCut));
      after = leafOf(is.slice(isCut));
    }
  }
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
