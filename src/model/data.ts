import { isDeepStrictEqual } from 'node:util';
import { fieldOf, isObject, setField } from './json.js';
import { escapeLineBreaks, exceedsBytes, wellFormed } from './json-text.js';
import { type Limits, limitExceeded } from './limits.js';
import { Problem } from './problem.js';

/** Checks an occupant's data and gives its JSON text, which is the form that a room keeps. */
export function encodeData(data: unknown, limits: Limits): string {
  if (!isObject(data)) throw notAnObject();
  checkValue(data, 1, limits);
  const text = wellFormed(JSON.stringify(data));
  // A `toJSON` method, as a `Date` has, may have made something else of it.
  if (text[0] !== '{') throw notAnObject();
  if (exceedsBytes(text, limits.maxDataBytes)) throw limitExceeded('maxDataBytes', limits);
  // After the count, so that the limit does not depend on our own escaping.
  return escapeLineBreaks(text);
}

function notAnObject(): Problem {
  return new Problem(400, 'invalid-data', 'data must be a JSON object.');
}

function checkValue(value: unknown, depth: number, limits: Limits): void {
  if (typeof value === 'object') {
    if (value === null) return;
    if (depth > limits.maxDataDepth) throw limitExceeded('maxDataDepth', limits);
    if (Array.isArray(value)) for (const member of value) checkValue(member, depth + 1, limits);
    // `Object.values` would make an array for each row of an import.
    else for (const key in value) checkValue((value as Record<string, unknown>)[key], depth + 1, limits);
  } else if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))) {
    const detail = `A double cannot hold the number ${String(value).slice(0, 40)}. Send it as a string.`;
    throw new Problem(422, 'unsafe-number', detail);
  }
}

/**
 * Whether two results of `encodeData` are the same JSON value. The order of keys does not count, and
 * neither does escaping: a store may hold data from before line breaks were escaped.
 */
export function sameData(one: string, other: string): boolean {
  if (one === other) return true;
  const [a, b] = [escapeLineBreaks(one), escapeLineBreaks(other)];
  return (
    a.length === b.length && unitSum(a) === unitSum(b) && isDeepStrictEqual(JSON.parse(a), JSON.parse(b))
  );
}

/** Reordering keys keeps this sum and nearly every real change alters it, so few texts need parsing. */
function unitSum(text: string): number {
  let sum = 0;
  for (let i = 0; i < text.length; i++) sum += text.charCodeAt(i);
  return sum;
}

/** RFC 7396. */
export function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch;
  const merged = isObject(target) ? { ...target } : {};
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete merged[key];
    else setField(merged, key, mergePatch(fieldOf(merged, key), value));
  }
  return merged;
}
