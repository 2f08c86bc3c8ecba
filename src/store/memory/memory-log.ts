import { bytesOf, type Change, type Kept, type Retention } from '../../room/store.js';
import { isRetained } from '../rules.js';
import { heapOfChange } from './footprint.js';

/** One room's changes, oldest first. */
export class MemoryLog {
  kept: Kept;
  /** The heap that only this log keeps alive. */
  heldBytes = 0;
  #changes: Change[] = [];
  /** For each change, the bytes logged up to its end, those already dropped included. */
  #ends: number[] = [];
  #droppedBytes = 0;

  constructor(kept: Kept) {
    this.kept = { revision: kept.revision, at: kept.at };
  }

  get length(): number {
    return this.#changes.length;
  }

  at(index: number): Change | undefined {
    return this.#changes[index];
  }

  slice(start: number, end: number): Change[] {
    return this.#changes.slice(start, end);
  }

  append(change: Change): void {
    this.#ends.push(this.#bytesUpTo(this.length) + bytesOf(change));
    this.#changes.push(change);
    this.heldBytes += heapOfChange(change);
  }

  /** The bytes of the changes from `index` on. */
  bytesFrom(index: number): number {
    return this.#bytesUpTo(this.length) - this.#bytesUpTo(index);
  }

  /** How many changes have this field at or below `value`. */
  countUpTo(field: 'revision' | 'at', value: number): number {
    return firstWhere(0, this.length, (index) => (this.#changes[index] as Change)[field] > value);
  }

  /** Drops what is too old, or too much for one room. */
  trim(retention: Retention, now: number): void {
    const stays = (index: number) =>
      isRetained(retention, {
        ageMs: now - (this.#changes[index] as Change).at,
        roomChanges: this.length - index,
      });
    this.drop(firstWhere(0, this.length, stays));
  }

  /** Drops the first `count` changes, and the rest of the last one's revision. */
  drop(count: number): void {
    const last = this.#changes[count - 1];
    if (!last) return;
    const whole = this.countUpTo('revision', last.revision);
    this.#droppedBytes = this.#bytesUpTo(whole);
    for (let i = 0; i < whole; i++) this.heldBytes -= heapOfChange(this.#changes[i] as Change);
    this.#changes = this.#changes.slice(whole);
    this.#ends = this.#ends.slice(whole);
    this.kept = { revision: last.revision, at: last.at };
  }

  #bytesUpTo(index: number): number {
    return index > 0 ? (this.#ends[index - 1] as number) : this.#droppedBytes;
  }
}

/** Drops the oldest changes of all the logs until they are within the bound on bytes together. */
export function dropOldest(logs: readonly MemoryLog[], retention: Retention): void {
  const fits = (storeBytes: number) => isRetained(retention, { storeBytes });
  const bytesAfter = (time: number) =>
    logs.reduce((sum, log) => sum + log.bytesFrom(log.countUpTo('at', time)), 0);
  if (fits(bytesAfter(-1))) return;
  // Find the millisecond in which the cut falls. What is older goes, and of that one only what must.
  const cut = firstWhere(
    logs.reduce((time, log) => Math.min(time, log.at(0)?.at ?? time), Number.MAX_SAFE_INTEGER),
    logs.reduce((time, log) => Math.max(time, log.at(log.length - 1)?.at ?? 0), 0),
    (time) => fits(bytesAfter(time)),
  );
  let total = bytesAfter(cut - 1);
  for (const log of logs) {
    let count = log.countUpTo('at', cut - 1);
    const others = total - log.bytesFrom(count);
    while (!fits(others + log.bytesFrom(count)) && log.at(count)?.at === cut) count++;
    log.drop(count);
    total = others + log.bytesFrom(0);
  }
}

/** The first whole number from `low` that passes, or else `high`. All that follow it must pass too. */
function firstWhere(low: number, high: number, passes: (value: number) => boolean): number {
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
