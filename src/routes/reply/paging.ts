import type { FastifyRequest } from 'fastify';
import type { Entry } from '../../model/entry.js';
import { AsyncStream } from '../../stream/index.js';

/** The request's path and query with some parameters set, or dropped where the value is undefined. */
export function urlWith(
  { url }: FastifyRequest,
  changes: Record<string, string | number | undefined>,
): string {
  const target = new URL(`http://host${url}`);
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) target.searchParams.delete(name);
    else target.searchParams.set(name, String(value));
  }
  return target.pathname + target.search;
}

export interface Page {
  readonly page: AsyncStream<Entry>;
  /** Set when more follow. */
  readonly cutAfter: Entry | undefined;
}

/**
 * The `Link` header must say whether the list goes on before any of it is sent. So this reads
 * `entries`, which has one more than `limit` if it does. It keeps whole chunks, so it copies none.
 */
export async function takePage(entries: AsyncStream<Entry>, limit: number): Promise<Page> {
  const chunks: (readonly Entry[])[] = [];
  let count = 0;
  for await (const chunk of entries.chunks()) {
    count += chunk.length;
    const kept = count > limit ? chunk.slice(0, -1) : chunk;
    if (kept.length) chunks.push(kept);
  }
  const cutAfter = count > limit ? chunks.at(-1)?.at(-1) : undefined;
  chunks.reverse();
  return { page: AsyncStream.fromChunks({ next: () => chunks.pop() }), cutAfter };
}
