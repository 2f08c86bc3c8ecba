import { ALL, CHUNK, EMPTY, END, type Plan, type Pull, WAIT } from '../engine/protocol.js';
import { Turn } from '../engine/turn.js';
import { type Comparator, immediateOrder } from '../order.js';
import { SLICE_MS } from '../pace.js';
import { Merge } from './merge.js';
import { stage } from './stages.js';

const SHORTEST_RUN = 8;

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
function sorting<T>(plan: Plan<T>, compare: Comparator<T>, most: number): Pull<T> {
  const { chain } = plan;
  const upstream = plan.open(Infinity);
  // Sorting a run cannot be interrupted, so a paced sort finds the length that fits in a time slice.
  let runLength = chain.paced ? SHORTEST_RUN : CHUNK;
  let runs: T[][] = [];
  let run: T[] = [];
  let held = 0;
  let cutoff: { element: T } | undefined;
  let chunk: readonly T[] = EMPTY;
  let at = 0;

  const endRun = () => {
    const start = performance.now();
    if (run.length > 0) runs.push(sortRun(run, compare));
    const slow = chain.paced && performance.now() - start > SLICE_MS;
    runLength = slow ? Math.max(SHORTEST_RUN, runLength / 2) : Math.min(CHUNK, runLength * 2);
    held += run.length;
    run = [];
  };

  const gather: Pull<T> = () => {
    if (at === chunk.length) {
      const next = upstream(ALL);
      if (next === WAIT) return WAIT;
      if (next === END) return emit();
      chunk = next;
      at = 0;
    }
    const turn = new Turn(chain);
    for (const end = Math.min(chunk.length, at + runLength - run.length); at < end && !turn.over(); at++) {
      const element = chunk[at] as T;
      if (!cutoff || compare(element, cutoff.element) < 0) run.push(element);
    }
    if (run.length < runLength) return EMPTY;
    endRun();
    return held >= 2 * most ? cutDown() : EMPTY;
  };

  const cutDown = () => {
    const merge = new Merge(runs, compare, most);
    const best: T[] = [];
    state = () => {
      merge.take(new Turn(chain), best);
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
    state = () => (merge.done ? END : merge.take(new Turn(chain), []));
    return EMPTY;
  };

  let state = gather;
  return (want) => state(want);
}

export function sorted<T>(plan: Plan<T>, compare: Comparator<T>): Plan<T> {
  return stage(
    plan,
    () => ({ ordered: true, sorted: true }),
    (most) => sorting(plan, immediateOrder(compare), most),
  );
}
