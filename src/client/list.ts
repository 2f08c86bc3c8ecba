import type { AsyncStream } from '../stream/index.js';
import { RoomstreamError, truncated } from './error.js';
import { streamOf } from './interruptible.js';
import { ACCEPT, linesOf } from './lines.js';
import type { Transport } from './transport.js';
import type { CallOptions, ListOptions, Summary } from './types.js';

const NEWLINE = 0x0a;

/**
 * An NDJSON list as a lazy stream. A proxy can end a broken reply cleanly, so a list counts as
 * whole only if its last line is a summary that counts the lines before it.
 */
export function list<Item extends object>(
  transport: Transport,
  path: string,
  { onSummary, ...options }: CallOptions & ListOptions,
): AsyncStream<Item> {
  async function* chunks(signal: AbortSignal) {
    const { body } = await openList(transport, path, { ...options, signal });
    let count = 0;
    let summary: Summary | undefined;
    for await (const lines of linesOf<{ summary?: Summary }>(body)) {
      const last = lines.at(-1);
      summary = last?.summary;
      const items = (summary ? lines.slice(0, -1) : lines) as Item[];
      count += items.length;
      if (items.length > 0) yield items;
    }
    checkSummary(summary, count);
    onSummary?.(summary);
  }
  return streamOf(options.signal, chunks);
}

/** The same list and the same check, as the server's bytes without the summary line. */
export async function* listBytes(transport: Transport, path: string, options: CallOptions) {
  const { body } = await openList(transport, path, options);
  let count = 0;
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of body as AsyncIterable<Buffer>) {
    const bytes = Buffer.concat([held, chunk]);
    const lastLine = bytes.subarray(0, -1).lastIndexOf(NEWLINE) + 1;
    held = bytes.subarray(lastLine);
    const lines = bytes.subarray(0, lastLine);
    for (let at = lines.indexOf(NEWLINE); at >= 0; at = lines.indexOf(NEWLINE, at + 1)) count++;
    if (lines.length > 0) yield lines;
  }
  let summary: Summary | undefined;
  try {
    summary = JSON.parse(held.toString()).summary;
  } catch (cause) {
    throw truncated(cause);
  }
  checkSummary(summary, count);
}

function openList(transport: Transport, path: string, options: CallOptions) {
  const asked = { ...options, summary: true };
  return transport.open({ method: 'GET', path, options: asked, headers: ACCEPT.ndjson });
}

function checkSummary(summary: Summary | undefined, count: number): asserts summary {
  if (!summary) throw truncated();
  if (summary.count === count) return;
  const message = `The server sent ${summary.count} lines, and ${count} arrived.`;
  throw new RoomstreamError('truncated', 'unknown', message);
}
