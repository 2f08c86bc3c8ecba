/**
 * JSON that other tools can read. `JSON.stringify` leaves U+0085, U+2028 and U+2029 as they are, and
 * Python's `splitlines` cuts a line of NDJSON at each. It writes half an emoji as `\ud83d`, for which
 * jq refuses the whole input.
 */

const LINE_BREAK = /[\u0085\u2028\u2029]/;
const LINE_BREAKS = new RegExp(LINE_BREAK, 'g');
/** An escaped backslash is matched too, so that the text `\ud83d` is not taken for the escape. */
const BACKSLASH_OR_SURROGATE = /\\\\|\\ud[89a-f][0-9a-f]{2}/g;
const PLAIN = /^[ !#-[\]-~]*$/;

/** Use it in place of `JSON.stringify` for whatever holds users' text and leaves the process. */
export function jsonText(value: unknown): string {
  return escapeLineBreaks(wellFormed(JSON.stringify(value)));
}

/** `text` as it stands between the quotes of a JSON string. */
export function escapedText(text: string): string {
  return PLAIN.test(text) ? text : jsonText(text).slice(1, -1);
}

export function escapeLineBreaks(json: string): string {
  if (!LINE_BREAK.test(json)) return json;
  return json.replace(LINE_BREAKS, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Puts U+FFFD for each lone surrogate in a result of `JSON.stringify`, which escapes no other surrogate. */
export function wellFormed(json: string): string {
  if (!json.includes('\\ud')) return json;
  const mended = json.replace(BACKSLASH_OR_SURROGATE, (found) => (found === '\\\\' ? found : '\ufffd'));
  // Two keys may have become one.
  return mended.length === json.length ? json : JSON.stringify(JSON.parse(mended));
}

/** A UTF-16 unit takes at most three bytes of UTF-8, so most texts need no counting. */
export function exceedsBytes(text: string, most: number): boolean {
  return text.length * 3 > most && Buffer.byteLength(text) > most;
}
