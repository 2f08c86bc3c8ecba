// What a cell or a key looks like. The kinds are bits, so that a column can note all that it has held.
// They only ever tell structure from content: no value is converted.

export const EMAIL = 1;
export const NUMBER = 2;
/** A date, a time or a duration. */
export const TIME = 4;
/** One word with a digit in it: `u17`, a UUID. */
export const CODE = 8;
/** One word that does not start with a capital. */
export const WORD = 16;
/** One word that does. */
export const NAME = 32;
export const PHRASE = 64;
/** `yes`, `n/a` and the like, which turn up in a column of any kind. */
export const FILLER = 128;

/** What rows are made of, and what headers and headings are made of. */
export const VALUE = EMAIL | NUMBER | TIME | CODE;
export const LABEL = WORD | NAME | PHRASE;

const FILLERS = /^(?:yes|no|true|false|null|none|n\/a|tbd|unknown|[-–—?]+)$/i;
const TIMES =
  /^(?:\p{L}{3,9}\.?,? ){0,2}\d+(?:[:/]\d|[-.]\w+[-.]\d|, \d| ?(?:h|hrs?|m|mins?|s|secs?)\b| \p{L}{3,9},? \d)/u;
const NUMBERS = /^[-+($€£¥ ]*\d[\d.,'\s]*[%)$€£¥]?$/;

/** 0 for an empty cell. */
export function kindOf(text: string): number {
  if (text === '') return 0;
  let digits = 0;
  let spaced = false;
  let at = false;
  // The start is enough to tell, and bounds the work for a long cell.
  const length = Math.min(text.length, 100);
  for (let index = 0; index < length; index++) {
    const code = text.charCodeAt(index);
    if (code >= 0x30 && code <= 0x39) digits++;
    else if (code <= 0x20) spaced = true;
    else if (code === 0x40) at = index > 0;
  }
  if (at && !spaced) return EMAIL;
  if (digits === length) return NUMBER;
  if (digits === 0) return spaced ? PHRASE : FILLERS.test(text) ? FILLER : isCapitalised(text) ? NAME : WORD;
  if (!spaced && text.charCodeAt(0) > 0x40 && text.charCodeAt(0) < 0x80) return CODE;
  const start = text.slice(0, length);
  if (TIMES.test(start)) return TIME;
  return NUMBERS.test(start) ? NUMBER : spaced ? PHRASE : CODE;
}

export function isCapitalised(text: string): boolean {
  return /^\p{Lu}/u.test(text);
}
