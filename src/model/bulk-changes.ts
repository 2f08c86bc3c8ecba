import { type Difference, diff, pairs } from '../consistency/tree/diff.js';
import type { Tree } from '../consistency/tree/tree.js';
import type { Change } from './change.js';
import type { Entry } from './entry.js';
import { OCCUPANT_LINES } from './occupant-tree.js';

/**
 * The changes of a large import or a clearing: one revision, in id order. There may be millions, so they are
 * not kept. They are worked out from the room before and after, each time that they are gone through.
 */
export class BulkChanges {
  constructor(
    readonly revision: number,
    readonly at: number,
    readonly length: number,
    readonly before: Tree<Entry>,
    readonly after: Tree<Entry>,
  ) {}

  /** The changes a page at a time, with no object for each. A step may hold no change. */
  differences(): Generator<Difference<Entry>> {
    return diff(this.before, this.after, OCCUPANT_LINES);
  }
}

/** What a commit changed, in order of revision. */
export type Changes = readonly Change[] | BulkChanges;

/** Goes through either form of changes, in chunks that are never empty. */
export function* chunksOf(changes: Changes): Generator<readonly Change[]> {
  if (changes instanceof BulkChanges) {
    for (const difference of changes.differences()) {
      if (difference.before || difference.after) yield changesOf(difference, changes);
    }
  } else if (changes.length > 0) yield changes;
}

/** The revision and time of the first change, or of the last. Undefined if there is none. */
export function endOf(changes: Changes, end: 'first' | 'last'): Pick<Change, 'revision' | 'at'> | undefined {
  return changes instanceof BulkChanges ? changes : changes.at(end === 'first' ? 0 : -1);
}

export function changesOf(
  { before, after }: Difference<Entry>,
  { revision, at }: Pick<Change, 'revision' | 'at'>,
): Change[] {
  return Array.from(pairs(before?.toArray() ?? [], after?.toArray() ?? []), ([before, after]) => ({
    revision,
    at,
    before,
    after,
    lastSeenAt: undefined,
  }));
}
