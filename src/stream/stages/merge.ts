import { CHUNK } from '../engine/protocol.js';
import type { Turn } from '../engine/turn.js';
import type { Comparator } from '../order.js';

const SPENT = -1;

/**
 * A stable merge of sorted runs that can stop after any element. It is a tournament: each node of the
 * tree holds the run that won there, so taking an element costs one comparison per level.
 */
export class Merge<T> {
  readonly #runs: readonly (readonly T[])[];
  readonly #compare: Comparator<T>;
  readonly #positions: Int32Array;
  readonly #heads: T[];
  readonly #tree: Int32Array;
  #left: number;

  /** No run may be empty. The merge ends after `most` elements. */
  constructor(runs: readonly (readonly T[])[], compare: Comparator<T>, most: number) {
    this.#runs = runs;
    this.#compare = compare;
    this.#positions = new Int32Array(runs.length);
    this.#heads = runs.map((run) => run[0] as T);
    this.#left = Math.min(
      most,
      runs.reduce((sum, run) => sum + run.length, 0),
    );
    // A power of two keeps earlier runs to the left at every node, which is what makes ties stable.
    let leaves = 1;
    while (leaves < runs.length) leaves *= 2;
    this.#tree = new Int32Array(2 * leaves).fill(SPENT);
    for (let run = 0; run < runs.length; run++) this.#tree[leaves + run] = run;
    for (let node = leaves - 1; node > 0; node--) this.#play(node);
  }

  get done(): boolean {
    return this.#left === 0;
  }

  /** Appends up to a chunk of elements to `out`. */
  take(turn: Turn, out: T[]): T[] {
    const tree = this.#tree;
    for (let taken = 0; taken < CHUNK && this.#left > 0 && !turn.over(); taken++, this.#left--) {
      const winner = tree[1] as number;
      const run = this.#runs[winner] as T[];
      const next = (this.#positions[winner] as number) + 1;
      const leaf = tree.length / 2 + winner;
      out.push(this.#heads[winner] as T);
      this.#positions[winner] = next;
      if (next < run.length) this.#heads[winner] = run[next] as T;
      else tree[leaf] = SPENT;
      for (let node = leaf >> 1; node > 0; node >>= 1) this.#play(node);
    }
    return out;
  }

  #play(node: number): void {
    const left = this.#tree[2 * node] as number;
    const right = this.#tree[2 * node + 1] as number;
    const rightWins =
      left === SPENT ||
      (right !== SPENT && this.#compare(this.#heads[right] as T, this.#heads[left] as T) < 0);
    this.#tree[node] = rightWins ? right : left;
  }
}
