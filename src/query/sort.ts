import { reserveHeap } from '../budget/heap-guard.js';
import type { Entry } from '../model/entry.js';
import type { Limits } from '../model/limits.js';
import type { AsyncStream } from '../stream/index.js';
import { compareRanks, type Rank, rankBy } from './order.js';
import { OCCUPANT_ROOTS, parsePath } from './path.js';
import type { Scanner } from './scanner.js';

/** A sort keeps one rank for each path and occupant, so its memory grows with this. */
const MAX_PATHS = 8;
const RANK_BYTES = 96;

/** An entry with its ranks, worked out once. Most comparisons end at the first, so that one is at hand. */
interface Ranked {
  readonly entry: Entry;
  readonly first: Rank;
  readonly later: readonly Rank[] | undefined;
}

interface SortPath {
  readonly rank: (entry: Entry) => Rank;
  readonly direction: 1 | -1;
}

/** Sorts a stream that is in id order. The sort is stable, so ties stay in that order. */
export type Sort = (entries: AsyncStream<Entry>) => AsyncStream<Ranked>;

export function parseSort(scanner: Scanner, limits: Limits): Sort {
  let count = 0;
  const [head, ...tail] = scanner.list((): SortPath => {
    if (++count > MAX_PATHS)
      throw scanner.fault(`A sort takes at most ${MAX_PATHS} paths.`, scanner.position);
    const direction = scanner.take('-') ? -1 : 1;
    return { rank: rankBy(parsePath(scanner, OCCUPANT_ROOTS)), direction };
  }) as [SortPath, ...SortPath[]];

  const ranked = (entry: Entry): Ranked => {
    reserveHeap(count * RANK_BYTES, limits);
    const later = tail.length > 0 ? tail.map(({ rank }) => rank(entry)) : undefined;
    return { entry, first: head.rank(entry), later };
  };
  const compare = (a: Ranked, b: Ranked) => {
    let order = compareRanks(a.first, b.first, head.direction);
    for (let i = 0; order === 0 && i < tail.length; i++) {
      order = compareRanks(a.later?.[i], b.later?.[i], tail[i]?.direction);
    }
    return order;
  };
  return (entries) => entries.map(ranked).sorted(compare);
}
