import type { AsyncStream } from '../../stream/index.js';
import type { Line } from '../roots.js';
import type { SortPath } from '../syntax/path.js';
import type { Meter } from './meter.js';
import { compareRanks, type Rank, rankBy } from './order.js';
import { LineReader } from './reader.js';

/** Roughly what V8 spends on an element and on each of its ranks, apart from their text. */
const ELEMENT_BYTES = 96;
const RANK_BYTES = 48;
/** A sort for the first N holds up to twice that many, and a chunk or two, before it cuts them down. */
const SPARE_ELEMENTS = 2048;

/** An element with its ranks, worked out once. Most comparisons end at the first, so that one is at hand. */
interface Ranked<L> {
  readonly element: L;
  readonly first: Rank;
  readonly later: readonly Rank[] | undefined;
}

/**
 * A stable sort, so ties stay in the order of the source. `most` is how many will be taken from it.
 * Unwrap them only after the limit: one that comes straight after a sort lets it keep just the best.
 */
export function sorted<L extends Line>(
  lines: AsyncStream<L>,
  paths: readonly SortPath[],
  most: number,
  meter: Meter,
): AsyncStream<Ranked<L>> {
  const reader = new LineReader();
  const keys = paths.map(({ path, direction }) => ({ rank: rankBy(path, reader), direction }));
  const [head, ...tail] = keys as [(typeof keys)[number], ...typeof keys];
  let unpaid = 2 * most + SPARE_ELEMENTS;

  const ranked = (element: L): Ranked<L> => {
    if (unpaid-- > 0) meter.add(ELEMENT_BYTES + keys.length * RANK_BYTES + element.line.length);
    const later = tail.length > 0 ? tail.map(({ rank }) => rank(element)) : undefined;
    return { element, first: head.rank(element), later };
  };
  const compare = (a: Ranked<L>, b: Ranked<L>) => {
    let order = compareRanks(a.first, b.first, head.direction);
    for (let i = 0; order === 0 && i < tail.length; i++) {
      order = compareRanks(a.later?.[i], b.later?.[i], tail[i]?.direction);
    }
    return order;
  };
  return lines.map(ranked).sorted(compare);
}
