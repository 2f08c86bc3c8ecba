import { bytesOf, type Change, type Kept } from '../../room/store.js';

/** One room's changes, oldest first. */
export class MemoryLog {
  kept: Kept;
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
  }

  /** The bytes of the changes from `index` on. */
  bytesFrom(index: number): number {
    return this.#bytesUpTo(this.length) - this.#bytesUpTo(index);
  }

  /** How many changes have this field at or below `value`. */
  countUpTo(field: 'revision' | 'at', value: number): number {
    let low = 0;
    for (let high = this.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.#changes[middle] as Change)[field] > value) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** Drops the first `count` changes, and the rest of the last one's revision. */
  drop(count: number): void {
    const last = this.#changes[count - 1];
    if (!last) return;
    const whole = this.countUpTo('revision', last.revision);
    this.#droppedBytes = this.#bytesUpTo(whole);
    this.#changes = this.#changes.slice(whole);
    this.#ends = this.#ends.slice(whole);
    this.kept = { revision: last.revision, at: last.at };
  }

  #bytesUpTo(index: number): number {
    return index > 0 ? (this.#ends[index - 1] as number) : this.#droppedBytes;
  }
}

/** Drops the oldest changes of all the logs until they hold at most `bytes` together. */
export function dropOldest(logs: readonly MemoryLog[], bytes: number): void {
  const bytesAfter = (time: number) =>
    logs.reduce((sum, log) => sum + log.bytesFrom(log.countUpTo('at', time)), 0);
  if (bytesAfter(-1) <= bytes) return;
  // Find the millisecond in which the cut falls. What is older goes, and of that one only what must.
  let low = logs.reduce((time, log) => Math.min(time, log.at(0)?.at ?? time), Number.MAX_SAFE_INTEGER);
  for (
    let high = logs.reduce((time, log) => Math.max(time, log.at(log.length - 1)?.at ?? 0), 0);
    low < high;
  ) {
    const middle = Math.floor((low + high) / 2);
    if (bytesAfter(middle) <= bytes) high = middle;
    else low = middle + 1;
  }
  let excess = bytesAfter(low - 1) - bytes;
  for (const log of logs) {
    let count = log.countUpTo('at', low - 1);
    const before = log.bytesFrom(count);
    while (before - log.bytesFrom(count) < excess && log.at(count)?.at === low) count++;
    log.drop(count);
    excess -= before - log.bytesFrom(0);
  }
}
