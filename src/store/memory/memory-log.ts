import type { Difference } from '../../consistency/tree/diff.js';
import { Leaf } from '../../consistency/tree/leaf.js';
import { type BulkChanges, changesOf } from '../../model/bulk-changes.js';
import { bytesOf, type Change, isBlank } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import { sortKey } from '../../model/names.js';
import { OCCUPANT_LINES } from '../../model/occupant-tree.js';
import { firstWhere } from '../../model/search.js';
import type { Kept, Loss, Retention } from '../../room/store.js';
import { Pace } from '../../stream/pace.js';
import { Erasures } from '../erasures.js';
import { bytesHeldBy } from './footprint.js';

/** Some of the changes of a bulk revision, kept as pages. Those of an import are the room's own. */
export interface Run extends Difference<Entry>, Pick<Change, 'revision' | 'at'> {
  readonly count: number;
  /** Stand for the changes that erasures have taken out of the pages. `count` includes them. */
  readonly blanks?: readonly Change[];
}

export type Logged = Change | Run;

const CHUNK = 1000;

const isRun = (logged: Logged): logged is Run => 'count' in logged;
const countOf = (logged: Logged) => (isRun(logged) ? logged.count : 1);
const lineBytes = (leaf: Leaf<Entry> | undefined) => (leaf ? leaf.weight - leaf.count : 0);
const packed = (leaf: Leaf<Entry> | undefined) => leaf && Leaf.ofPage(leaf.toPage(OCCUPANT_LINES));

export function* runsOf(bulk: BulkChanges): Generator<Run> {
  const { revision, at } = bulk;
  for (const difference of bulk.differences()) {
    const { before, after } = difference;
    const count = before && after ? changesOf(difference, bulk).length : (before ?? after)?.count;
    if (count) yield { revision, at, count, before: packed(before), after: packed(after) };
  }
}

/** One room's changes, oldest first. An index counts a run as one. */
export class MemoryLog {
  kept: Kept;
  /** The memory that this log keeps alive. */
  heldBytes = 0;
  #changes: Logged[] = [];
  #changeCount = 0;
  /** For each change, the bytes logged up to its end, those already dropped included. */
  #ends: number[] = [];
  #droppedBytes = 0;
  #droppedCount = 0;
  /** The erasures whose changes may not all have been replaced by blanks yet. */
  #erasures: Erasures | undefined;

  constructor(kept: Kept) {
    this.kept = kept;
  }

  get length(): number {
    return this.#changes.length;
  }

  at(index: number): Logged | undefined {
    return this.#changes[index];
  }

  /** A chunk of the changes from `start`, and the index after it, which is at most `limit`. */
  read(start: number, limit: number): { chunk: Change[]; end: number } {
    const chunk: Change[] = [];
    let end = start;
    while (end < limit && chunk.length < CHUNK) {
      const logged = blanked(this.#changes[end++] as Logged, this.#erasures);
      if (isRun(logged)) return { chunk: chunk.concat(changesOf(logged, logged), logged.blanks ?? []), end };
      chunk.push(logged);
    }
    return { chunk, end };
  }

  append(logged: Logged): void {
    const bytes = isRun(logged) ? lineBytes(logged.before) + lineBytes(logged.after) : bytesOf(logged);
    this.#ends.push(this.#bytesUpTo(this.length) + bytes);
    this.#changes.push(logged);
    this.#changeCount += countOf(logged);
    this.heldBytes += bytesHeldBy(logged);
  }

  get erasing(): boolean {
    return this.#erasures !== undefined;
  }

  erase(id: string, revision: number): void {
    this.#erasures = new Erasures([...(this.#erasures?.revisions ?? []), [id, revision]]);
  }

  /** Replaces erased people's changes by blanks. The log may be written and trimmed meanwhile. */
  async finishErasures(): Promise<void> {
    const erasures = this.#erasures;
    if (!erasures) return;
    const pace = new Pace();
    for (let index = 0; index < this.countUpTo('revision', erasures.last); ) {
      for (const end = Math.min(this.length, index + CHUNK); index < end; index++) {
        const logged = this.#changes[index] as Logged;
        const blank = blanked(logged, erasures);
        if (blank !== logged) this.heldBytes += bytesHeldBy(blank) - bytesHeldBy(logged);
        this.#changes[index] = blank;
      }
      const dropped = this.#droppedCount;
      if (pace.due) await pace.rest();
      index = Math.max(0, index - (this.#droppedCount - dropped));
    }
    const later = [...(this.#erasures?.revisions ?? [])].filter(([, revision]) => revision > erasures.last);
    this.#erasures = later.length > 0 ? new Erasures(later) : undefined;
  }

  /** The bytes of the changes from `index` on. */
  bytesFrom(index: number): number {
    return this.#bytesUpTo(this.length) - this.#bytesUpTo(index);
  }

  /** How many changes have this field at or below `value`. */
  countUpTo(field: 'revision' | 'at', value: number): number {
    return firstWhere(0, this.length, (index) => (this.#changes[index] as Logged)[field] > value);
  }

  /** Drops what is too old, or too many for one room. */
  trim(retention: Retention, now: number): void {
    this.#drop(this.countUpTo('at', now - retention.seconds * 1000), 'age');
    let count = 0;
    for (let left = this.#changeCount; left > retention.changes; )
      left -= countOf(this.#changes[count++] as Logged);
    this.#drop(count, 'size');
  }

  shrinkTo(bytes: number): void {
    this.#drop(
      firstWhere(0, this.length, (index) => this.bytesFrom(index) <= bytes),
      'size',
    );
  }

  /** Drops the first `count` changes, and the rest of the last one's revision. */
  #drop(count: number, lost: Loss): void {
    const last = this.#changes[count - 1];
    if (!last) return;
    const whole = this.countUpTo('revision', last.revision);
    this.#droppedBytes = this.#bytesUpTo(whole);
    for (const logged of this.#changes.slice(0, whole)) {
      this.heldBytes -= bytesHeldBy(logged);
      this.#changeCount -= countOf(logged);
    }
    this.#droppedCount += whole;
    this.#changes = this.#changes.slice(whole);
    this.#ends = this.#ends.slice(whole);
    this.kept = { revision: last.revision, at: last.at, lost };
  }

  #bytesUpTo(index: number): number {
    return index > 0 ? (this.#ends[index - 1] as number) : this.#droppedBytes;
  }
}

function blanked(logged: Logged, erasures: Erasures | undefined): Logged {
  if (!erasures) return logged;
  if (!isRun(logged)) return erasures.blanked(logged);
  const has = (key: string) => logged.before?.get(key) ?? logged.after?.get(key);
  if (![...erasures.revisions.keys()].some((id) => has(sortKey(id)))) return logged;
  // The pages also hold those whom the revision did not change. They go, so that nobody is missed.
  const changes = changesOf(logged, logged).map((change) => erasures.blanked(change));
  const side = (name: 'before' | 'after') => {
    const entries = changes.flatMap((change) => change[name] ?? []);
    return entries.length > 0 ? packed(Leaf.of(entries)) : undefined;
  };
  const blanks = [...(logged.blanks ?? []), ...changes.filter(isBlank)];
  return { ...logged, before: side('before'), after: side('after'), blanks };
}
