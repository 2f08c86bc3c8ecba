import { CHUNK, EMPTY, END, type Plan, type Pull, WAIT } from '../engine/protocol.js';
import type { Comparator } from '../order.js';
import { Merge } from './merge.js';
import { stage } from './stages.js';

function sortRun<T>(run: T[], compare: Comparator<T>): T[] {
  if (!run.includes(undefined as T)) return run.sort(compare);
  // Array's sort would put undefined last without asking the comparator.
  const boxes = run.map((element) => ({ element }));
  return boxes.sort((a, b) => compare(a.element, b.element)).map((box) => box.element);
}

/**
 * Sorts in steps of about one chunk: first into runs, then by merging them as the output is wanted.
 * When only the first `most` will be used, the runs are cut down to those whenever they hold twice as
 * many, and the last survivor turns most later elements away with one comparison.
 */
function sorting<T>(upstream: Pull<T>, compare: Comparator<T>, most: number): Pull<T> {
  let runs: T[][] = [];
  let run: T[] = [];
  let held = 0;
  let cutoff: { element: T } | undefined;
  let chunk: readonly T[] = EMPTY;
  let at = 0;

  const endRun = () => {
    if (run.length > 0) runs.push(sortRun(run, compare));
    held += run.length;
    run = [];
  };

  const gather: Pull<T> = () => {
    if (at === chunk.length) {
      const next = upstream(CHUNK);
      if (next === WAIT) return WAIT;
      if (next === END) return emit();
      chunk = next;
      at = 0;
    }
    for (const end = Math.min(chunk.length, at + CHUNK - run.length); at < end; at++) {
      const element = chunk[at] as T;
      if (!cutoff || compare(element, cutoff.element) < 0) run.push(element);
    }
    if (run.length < CHUNK) return EMPTY;
    endRun();
    return held >= 2 * most ? cutDown() : EMPTY;
  };

  const cutDown = () => {
    const merge = new Merge(runs, compare, most);
    const best: T[] = [];
    state = () => {
      merge.take(CHUNK, best);
      if (!merge.done) return EMPTY;
      runs = [best];
      held = most;
      cutoff = { element: best[most - 1] as T };
      state = gather;
      return EMPTY;
    };
    return EMPTY;
  };

  const emit = () => {
    endRun();
    const merge = new Merge(runs, compare, most);
    state = () => (merge.done ? END : merge.take(CHUNK, []));
    return EMPTY;
  };

  let state = gather;
  return (want) => state(want);
}

export function sorted<T>(plan: Plan<T>, compare: Comparator<T>): Plan<T> {
  return stage(
    plan,
    () => ({ ordered: true, sorted: true }),
    (most) => sorting(plan.open(Infinity), compare, most),
  );
}
