import type { LineFormat } from '../consistency/pages/page.js';
import { NODE_SIZE, PagedLayout } from '../consistency/tree/layout.js';
import { EMPTY_LEAF } from '../consistency/tree/leaf.js';
import { Tree } from '../consistency/tree/tree.js';
import { Entry } from './entry.js';
import { sortKey } from './names.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** Where the id starts in a line. */
const ID_OFFSET = '{"id":"'.length;

/** An occupant's line in a page. Lines are in the order of their decoded ids, however those are escaped. */
export const OCCUPANT_LINES: LineFormat<Entry> = {
  lineOf: (entry) => entry.line,
  itemAt: (bytes, start, end) => Entry.fromLine(bytes.toString('utf8', start, end)),
  keyAt,
  search,
};

const EMPTY = emptyTree(NODE_SIZE);

/** An empty tree that keeps occupants in pages. */
export function occupantTree(nodeSize = NODE_SIZE): Tree<Entry> {
  return nodeSize === NODE_SIZE ? EMPTY : emptyTree(nodeSize);
}

export function layoutOf(tree: Tree<Entry>): PagedLayout<Entry> {
  return tree.layout as PagedLayout<Entry>;
}

function emptyTree(nodeSize: number): Tree<Entry> {
  return new Tree<Entry>(EMPTY_LEAF, new PagedLayout(nodeSize, OCCUPANT_LINES));
}

function keyAt(bytes: Buffer, start: number): string {
  return sortKey(idAt(bytes, start));
}

/** The id of the occupant whose line starts at `start`. */
export function idAt(bytes: Buffer, start: number): string {
  let end = start + ID_OFFSET;
  while (end < bytes.length && bytes[end] !== QUOTE) end += bytes[end] === BACKSLASH ? 2 : 1;
  const text = bytes.toString('utf8', start + ID_OFFSET, end);
  return text.includes('\\') ? JSON.parse(`"${text}"`) : text;
}

/** A small integer that is equal for lines with equal ids. It stops at anything that may have been escaped. */
export function idHashAt(bytes: Buffer, start: number): number {
  let hash = 0;
  for (let at = start + ID_OFFSET; at < bytes.length && bytes[at] !== QUOTE; at++) {
    // U+2028 and U+2029 start with this byte, and format 1 has them unescaped.
    if (bytes[at] === BACKSLASH || bytes[at] === 0xe2) break;
    hash = Math.imul(hash ^ (bytes[at] as number), 0x01000193);
  }
  return hash >> 1;
}

/** Whether the id of the line at `start` comes after that of the earlier line. */
export function follows(earlier: Buffer, earlierStart: number, bytes: Buffer, start: number): boolean {
  for (let offset = ID_OFFSET; ; offset++) {
    const before = earlier[earlierStart + offset] as number;
    const byte = bytes[start + offset] ?? QUOTE;
    if (before === BACKSLASH || byte === BACKSLASH) return keyAt(bytes, start) > keyAt(earlier, earlierStart);
    if (byte === QUOTE || before === QUOTE) return byte !== QUOTE;
    if (byte !== before) return byte > before;
  }
}

/**
 * Ids in a page tend to start alike. A line between two others starts with whatever both of them have
 * in common with the key, so each step of the search skips that much plain ASCII.
 */
function search(key: string, bytes: Buffer, starts: Uint32Array): number {
  let low = 0;
  for (let high = starts.length - 1, lowMatch = 0, highMatch = 0; low < high; ) {
    const middle = (low + high) >>> 1;
    const start = starts[middle] as number;
    let match = Math.min(lowMatch, highMatch);
    for (; match < key.length; match++) {
      const byte = bytes[start + ID_OFFSET + match] as number;
      if (byte !== key.charCodeAt(match) || byte >= 0x80 || byte === QUOTE || byte === BACKSLASH) break;
    }
    const order = compare(key, match, bytes, start);
    if (order === 0) return middle;
    if (order < 0) {
      high = middle;
      highMatch = match;
    } else {
      low = middle + 1;
      lowMatch = match;
    }
  }
  return ~low;
}

/** Negative if `key` comes before the id of the line at `start`. The first `match` bytes are known to be equal. */
function compare(key: string, match: number, bytes: Buffer, start: number): number {
  for (let index = match, at = start + ID_OFFSET + match; ; index++) {
    let unit = bytes[at++] as number;
    if (unit === QUOTE) return key.length - index;
    if (index === key.length) return -1;
    // From U+E000 on, a key's units are not the id's own.
    if (unit === BACKSLASH || unit >= 0xee) return compareKeys(key, keyAt(bytes, start));
    if (unit >= 0xe0) unit = ((unit & 0xf) << 12) | (tail(bytes, at++) << 6) | tail(bytes, at++);
    else if (unit >= 0x80) unit = ((unit & 0x1f) << 6) | tail(bytes, at++);
    const order = key.charCodeAt(index) - unit;
    if (order !== 0) return order;
  }
}

/** The six bits that a continuation byte of UTF-8 carries. */
function tail(bytes: Buffer, at: number): number {
  return (bytes[at] as number) & 0x3f;
}

function compareKeys(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}
