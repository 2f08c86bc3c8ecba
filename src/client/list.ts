import { streamOf } from '../live/interruptible.js';
import type { AsyncStream } from '../stream/index.js';
import { concat } from './bytes.js';
import { RoomstreamError, truncated } from './error.js';
import { ACCEPT, linesOf } from './lines.js';
import type { Transport } from './transport.js';
import type { CallOptions, Format, ListOptions, Summary } from './types.js';

const NEWLINE = 0x0a;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const OPENING_BRACE = 0x7b;
const CLOSING_BRACE = 0x7d;

const ASK_FOR_SUMMARY = { ndjson: { summary: true }, csv: { footer: true }, json: {} };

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
    const { body } = await openList(transport, path, 'ndjson', { ...options, signal });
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

/** A list as the server's bytes, which are checked to be whole and come without a summary line. */
export async function* listBytes(transport: Transport, path: string, format: Format, options: CallOptions) {
  const { body } = await openList(transport, path, format, options);
  yield* format === 'json' ? wholeJson(body) : beforeSummary(body, format);
}

/** The last line is held back, because it may be the summary. */
async function* beforeSummary(body: AsyncIterable<Uint8Array>, format: 'ndjson' | 'csv') {
  const countRecords = format === 'csv' ? csvRecordCounter() : countLines;
  // The header is no occupant.
  let count = format === 'csv' ? -1 : 0;
  let held: Uint8Array = new Uint8Array();
  for await (const chunk of body) {
    const bytes = concat([held, chunk]);
    const lastLine = bytes.subarray(0, -1).lastIndexOf(NEWLINE) + 1;
    held = bytes.subarray(lastLine);
    const lines = bytes.subarray(0, lastLine);
    count += countRecords(lines);
    if (lines.length > 0) yield lines;
  }
  let summary: Summary | undefined;
  try {
    summary = JSON.parse(new TextDecoder().decode(held)).summary;
  } catch (cause) {
    throw truncated(cause);
  }
  checkSummary(summary, count);
}

function countLines(bytes: Uint8Array): number {
  let count = 0;
  for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) count++;
  return count;
}

/** A newline within quotes ends no record. */
function csvRecordCounter(): (bytes: Uint8Array) => number {
  let quoted = false;
  return (bytes) => {
    let count = 0;
    for (let at = 0; at < bytes.length; at++) {
      if (bytes[at] === QUOTE) quoted = !quoted;
      else if (bytes[at] === NEWLINE && !quoted) count++;
    }
    return count;
  };
}

/** An object is whole when its first brace is closed. Its last bytes cannot tell: data may end in `]}` too. */
async function* wholeJson(body: AsyncIterable<Uint8Array>) {
  const state = { depth: 0, quoted: false, escaped: false, whole: false };
  for await (const bytes of body) {
    followBraces(bytes, state);
    yield bytes;
  }
  if (!state.whole) throw truncated();
}

function followBraces(
  bytes: Uint8Array,
  state: { depth: number; quoted: boolean; escaped: boolean; whole: boolean },
): void {
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (state.escaped) state.escaped = false;
    else if (byte === QUOTE) state.quoted = !state.quoted;
    else if (state.quoted) state.escaped = byte === BACKSLASH;
    else if (byte === OPENING_BRACE) state.depth++;
    else if (byte === CLOSING_BRACE) state.whole = --state.depth === 0;
  }
}

function openList(transport: Transport, path: string, format: Format, options: CallOptions) {
  const asked = { ...options, ...ASK_FOR_SUMMARY[format] };
  return transport.open({ method: 'GET', path, options: asked, headers: ACCEPT[format] });
}

function checkSummary(summary: Summary | undefined, count: number): asserts summary {
  if (!summary) throw truncated();
  if (summary.count === count) return;
  const message = `The server sent ${summary.count} lines, and ${count} arrived.`;
  throw new RoomstreamError('truncated', 'unknown', message);
}
