import type { Account } from '../../budget/budget.js';
import { PAGE_BYTES } from '../../consistency/pages/page.js';
import type { Keyed } from '../../consistency/tree/keyed.js';
import type { Leaf } from '../../consistency/tree/leaf.js';
import type { AsyncStream } from '../../stream/index.js';
import { Pace } from '../../stream/pace.js';
import type { Partials } from '../partials.js';
import type { Line } from '../roots.js';
import type { Allowance } from './allowance.js';
import type { Fold } from './collectors.js';
import { LineInPage } from './reader.js';
import type { Result } from './result.js';

export type LineLeaf = Leaf<Line & Keyed>;

/** A partial result of more than half a page saves too little to be worth its memory. */
const MAX_PARTIAL_BYTES = PAGE_BYTES / 2;

/** One collector, and the allowance that it draws on. */
export interface MeteredFold {
  readonly fold: Fold<Line>;
  readonly allowance: Allowance;
}

/**
 * Collects leaves in order by combining a partial result for each, and folds only those that have none
 * yet. `part` makes the partial results and `whole` combines them, so the limits apply to the whole.
 */
export async function foldLeaves(
  leaves: AsyncStream<LineLeaf>,
  partials: Partials,
  whole: MeteredFold,
  part: MeteredFold,
  account: Account | undefined,
): Promise<Result> {
  let total = whole.fold.supplier();
  let remembering = true;
  let bytes = 0;
  const pace = new Pace();

  const partialOf = (leaf: LineLeaf) => {
    part.allowance.reset();
    const container = accumulate(leaf, part.fold, part.fold.supplier());
    const { held } = part.allowance;
    remembering = held <= MAX_PARTIAL_BYTES;
    return remembering ? partials.add(leaf, container, held) : { container, bytes: 0 };
  };

  for await (const chunk of leaves.chunks()) {
    for (const leaf of chunk) {
      const partial = partials.get(leaf) ?? (remembering ? partialOf(leaf) : undefined);
      if (partial) total = whole.fold.combiner(total, partial.container);
      else accumulate(leaf, whole.fold, total);
      bytes += partial?.bytes ?? 0;
      if (!pace.due) continue;
      await pace.rest();
      // A chunk is many leaves, too long to go on with once the reader has gone.
      account?.throwIfClosed();
    }
  }
  partials.settle(bytes);
  return whole.fold.finisher(total);
}

function accumulate(leaf: LineLeaf, fold: Fold<Line>, container: unknown): unknown {
  leaf.visit(
    (page, from, to) => {
      for (let line = from; line < to; line++) {
        fold.accumulator(container, new LineInPage(page.bytes, page.start(line), page.start(line + 1) - 1));
      }
    },
    (item) => fold.accumulator(container, item),
  );
  return container;
}
