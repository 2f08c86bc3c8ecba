import type { Json } from '../../model/json.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;
const SHORT_TEXT = 32;
/** An integer with more digits than this may not fit a double exactly. */
const SHORT_INTEGER = 15;
const SLOTS = 4096;

/** The short texts that were made last, by a hash. All queries share them, so that a query weighs little. */
const recent: string[] = Array(SLOTS).fill('');

/**
 * `JSON.parse` for the value of one field. Most are small integers, or short texts that recur, such as
 * a team. Making a string costs more than the whole scan, so it reuses those that it made lately.
 */
export function decode(bytes: Buffer, start: number, end: number): Json {
  const short = bytes[start] === QUOTE ? text(bytes, start + 1, end - 1) : integer(bytes, start, end);
  return short ?? JSON.parse(bytes.toString('utf8', start, end));
}

/** Undefined unless it is short and ASCII, without escapes. */
function text(bytes: Buffer, start: number, end: number): string | undefined {
  const length = end - start;
  if (length > SHORT_TEXT) return undefined;
  let slot = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at] as number;
    if (byte >= 0x80 || byte === BACKSLASH) return undefined;
    slot = (slot * 31 + byte) & (SLOTS - 1);
  }
  const known = recent[slot] as string;
  let same = known.length === length ? 0 : length + 1;
  while (same < length && known.charCodeAt(same) === bytes[start + same]) same++;
  if (same !== length) recent[slot] = bytes.toString('latin1', start, end);
  return recent[slot];
}

function integer(bytes: Buffer, start: number, end: number): number | undefined {
  if (end - start > SHORT_INTEGER) return undefined;
  let number = 0;
  for (let at = start; at < end; at++) {
    const digit = (bytes[at] as number) - ZERO;
    if (digit < 0 || digit > 9) return undefined;
    number = number * 10 + digit;
  }
  return number;
}
