import type { Account } from '../../budget/budget.js';
import type { Leaf } from '../../consistency/tree/leaf.js';
import type { Tree } from '../../consistency/tree/tree.js';
import type { Entry } from '../../model/entry.js';
import type { Criteria, CriteriaTree } from '../../query/criteria.js';
import { AsyncStream } from '../../stream/index.js';
import { entryBytes } from '../residency/footprint.js';

export type OccupantLeaf = Leaf<Entry>;

/** Occupants that meet some criteria. Take one of its two streams. */
export interface List {
  entries(): AsyncStream<Entry>;
  /** @internal The same occupants, by leaves. Undefined if the criteria have to look at each. */
  leaves(): AsyncStream<OccupantLeaf> | undefined;
}

export interface ListPage extends List {
  /** Set when more follow: the criteria to change for them, at the same revision. */
  readonly next: { readonly after?: string; readonly skip: number | undefined } | undefined;
}

/** A chunk ends once it has this many bytes, so that a few pages share one write to the socket. */
const CHUNK_BYTES = 64 * 1024;

/** Whether all of a tree would go into so many chunks. */
export function fitsInChunks({ count, weight, nodeSize }: Tree<Entry>, chunks: number): boolean {
  return weight <= chunks * CHUNK_BYTES && count <= chunks * chunkCount(nodeSize);
}

/** Small nodes make for short chunks, as they do in a list of entries. */
function chunkCount(nodeSize: number): number {
  return nodeSize ** 2 * 0.75;
}

/** The leaves that `next` gives, in chunks, and cut to what `skip` and `limit` leave of their occupants. */
export function within(
  next: () => OccupantLeaf | undefined,
  { skip = 0, limit = Infinity }: CriteriaTree,
  nodeSize: number,
): () => OccupantLeaf[] | undefined {
  let passed = 0;
  return () => {
    const chunk: OccupantLeaf[] = [];
    for (let bytes = 0, until = passed + chunkCount(nodeSize); bytes < CHUNK_BYTES && passed < until; ) {
      const leaf = passed < skip + limit ? next() : undefined;
      if (!leaf) return chunk.length > 0 ? chunk : undefined;
      const from = Math.max(0, skip - passed);
      const to = Math.min(leaf.count, skip + limit - passed);
      if (from < to) chunk.push(leaf.slice(from, to));
      passed += leaf.count;
      bytes += leaf.weight;
    }
    return chunk;
  };
}

/** Where a list that neither filters nor sorts goes on after its limit, found by counting. */
export function nextByCount(
  tree: Tree<Entry>,
  afterKey: string | undefined,
  { skip = 0, limit = Infinity }: CriteriaTree,
): ListPage['next'] {
  const end = tree.count - tree.countAfter(afterKey) + skip + limit;
  return end < tree.count ? { after: tree.at(end - 1).id, skip: undefined } : undefined;
}

/** Reads `entries`, which has one more than the limit if the list goes on. It keeps all that it reads. */
export async function takePage(
  entries: AsyncStream<Entry>,
  { tree: { skip = 0, limit = 0 }, sorts }: Criteria,
  account: Account,
): Promise<ListPage> {
  const chunks: (readonly Entry[])[] = [];
  let count = 0;
  for await (const chunk of entries.chunks()) {
    account.grow(chunk.reduce((bytes, entry) => bytes + entryBytes(entry), 0));
    count += chunk.length;
    const kept = count > limit ? chunk.slice(0, -1) : chunk;
    if (kept.length) chunks.push(kept);
  }
  const onward = sorts ? { skip: skip + limit } : { after: chunks.at(-1)?.at(-1)?.id, skip: undefined };
  chunks.reverse();
  return {
    entries: () => AsyncStream.fromChunks({ next: () => chunks.pop() }),
    leaves: () => undefined,
    next: count > limit ? onward : undefined,
  };
}
