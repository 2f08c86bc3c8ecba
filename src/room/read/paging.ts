import type { Account } from '../../budget/budget.js';
import type { Entry } from '../../model/entry.js';
import type { Criteria } from '../../query/criteria.js';
import { AsyncStream } from '../../stream/index.js';

export interface ListPage {
  readonly entries: AsyncStream<Entry>;
  /** Set when more follow: the criteria to change for them, at the same revision. */
  readonly next: { readonly after?: string; readonly skip: number | undefined } | undefined;
}

/** What an entry takes in a page of a list. The occupant itself is the room's. */
const ENTRY_BYTES = 8;

/** Reads `entries`, which has one more than the limit if the list goes on. It keeps whole chunks, and copies none. */
export async function takePage(
  entries: AsyncStream<Entry>,
  { tree: { skip = 0, limit = 0 }, sorts }: Criteria,
  account: Account,
): Promise<ListPage> {
  const chunks: (readonly Entry[])[] = [];
  let count = 0;
  for await (const chunk of entries.chunks()) {
    account.grow(chunk.length * ENTRY_BYTES);
    count += chunk.length;
    const kept = count > limit ? chunk.slice(0, -1) : chunk;
    if (kept.length) chunks.push(kept);
  }
  const onward = sorts ? { skip: skip + limit } : { after: chunks.at(-1)?.at(-1)?.id, skip: undefined };
  chunks.reverse();
  return {
    entries: AsyncStream.fromChunks({ next: () => chunks.pop() }),
    next: count > limit ? onward : undefined,
  };
}
