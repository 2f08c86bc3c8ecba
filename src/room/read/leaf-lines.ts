import { NEWLINE } from '../../consistency/pages/page.js';
import type { Line } from '../../query/roots.js';
import type { OccupantLeaf } from './paging.js';

// All that a door does with a chunk of leaves, so that it need not know how they are laid out.

/** How many lines the leaves hold, and their bytes with one separator each. */
export function measureLines(leaves: readonly OccupantLeaf[]): { count: number; bytes: number } {
  let count = 0;
  let bytes = 0;
  for (const leaf of leaves) {
    count += leaf.count;
    bytes += leaf.weight;
  }
  return { count, bytes };
}

/** The lines of a small room, which are strings already, so that joining them is quicker than copying. */
export function looseLines(leaves: readonly OccupantLeaf[]): readonly Line[] | undefined {
  const first = leaves[0] as OccupantLeaf;
  return leaves.length === 1 && !first.page ? first.loose : undefined;
}

/** Fills `target` with the leaves' lines, with `separator` before, between and after them. */
export function copyLines(leaves: readonly OccupantLeaf[], target: Buffer, separator: number): Buffer {
  let at = 0;
  target[at++] = separator;
  for (const leaf of leaves) {
    leaf.visit(
      ({ bytes, starts }, from, to) => {
        const start = starts[from] as number;
        const shift = at - start - 1;
        at += bytes.copy(target, at, start, starts[to]);
        if (separator === NEWLINE) return;
        for (let line = from + 1; line <= to; line++) target[(starts[line] as number) + shift] = separator;
      },
      ({ line }) => {
        at += target.write(line, at);
        target[at++] = separator;
      },
    );
  }
  return target;
}
