import type { Json } from '../../model/json.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;
const SHORT_TEXT = 32;
/** An integer with more digits than this may not fit a double exactly. */
const SHORT_INTEGER = 15;
const SLOTS = 256;

/**
 * `JSON.parse` for the values of one field. Most are small integers, or short texts that recur, such as
 * a team. Making a string costs more than the whole scan, so it keeps the last few that it made.
 */
export class Decoder {
  #recent: string[] | undefined;

  decode(bytes: Buffer, start: number, end: number): Json {
    const short = bytes[start] === QUOTE ? this.#text(bytes, start + 1, end - 1) : integer(bytes, start, end);
    return short ?? JSON.parse(bytes.toString('utf8', start, end));
  }

  /** Undefined unless it is short and ASCII, without escapes. */
  #text(bytes: Buffer, start: number, end: number): string | undefined {
    const length = end - start;
    if (length > SHORT_TEXT) return undefined;
    let slot = 0;
    for (let at = start; at < end; at++) {
      const byte = bytes[at] as number;
      if (byte >= 0x80 || byte === BACKSLASH) return undefined;
      slot = (slot * 31 + byte) & (SLOTS - 1);
    }
    this.#recent ??= Array(SLOTS).fill('');
    const known = this.#recent[slot] as string;
    let same = known.length === length ? 0 : length + 1;
    while (same < length && known.charCodeAt(same) === bytes[start + same]) same++;
    if (same !== length) this.#recent[slot] = bytes.toString('latin1', start, end);
    return this.#recent[slot];
  }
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
