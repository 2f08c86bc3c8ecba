import { randomUUID } from 'node:crypto';
import type { Payer } from './payer.js';
import { Problem } from './problem.js';

export type Json = null | boolean | number | string | readonly Json[] | JsonObject;
export type JsonObject = { readonly [key: string]: Json };

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Own fields of objects only: never `constructor`, nor the `length` of a text or an array. */
export function fieldOf(value: unknown, field: string): Json | undefined {
  return isObject(value) && Object.hasOwn(value, field) ? (value[field] as Json) : undefined;
}

/** Sets a field whose name is the user's, and so may be `__proto__`. */
export function setField(data: Record<string, unknown>, name: string, value: unknown): void {
  if (name !== '__proto__') data[name] = value;
  else Object.defineProperty(data, name, { value, enumerable: true, writable: true, configurable: true });
}

/** A quick first test. V8 skips ahead through the text only if the digits are written out. */
const MANY_DIGITS = new RegExp('\\d'.repeat(16));
const LONG_NUMBER = /[:,[]\s*-?\d{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const LONG_INTEGER = /^(-?\d{16,})(?:\.0+)?$/;
const MARK = `${randomUUID()}:`;

/**
 * `JSON.parse`, except that an integer which a double would change arrives as a bigint. As an id
 * that means its digits; anywhere in data, `encodeData` refuses it.
 */
export function parseJson(text: string, account?: Pick<Payer, 'require'>): unknown {
  account?.require(parsedBytes(text));
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new Problem(400, 'malformed-json', `This is not valid JSON: ${(error as Error).message}.`);
  }
  if (!MANY_DIGITS.test(text) || !LONG_NUMBER.test(text)) return value;
  const marked = text.replace(STRING_OR_NUMBER, (token) => {
    const digits = LONG_INTEGER.exec(token)?.[1];
    return digits && !fitsDouble(digits) ? `"${MARK}${digits}"` : token;
  });
  if (marked.length === text.length) return value;
  account?.require(parsedBytes(marked));
  return unmark(JSON.parse(marked));
}

/**
 * Estimates the memory that parsing a long text will take. Parsing cannot be stopped part way, and `{},`
 * is three bytes as text but twenty times that as a value.
 */
export function parsedBytes(text: string): number {
  if (text.length <= 1024) return 0;
  let bytes = 2 * text.length;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code === 0x7b || code === 0x5b) bytes += 64;
    else if (code === 0x2c) bytes += 24;
  }
  return bytes;
}

function fitsDouble(digits: string): boolean {
  return Number(digits).toLocaleString('en-US', { useGrouping: false }) === digits;
}

/** Not a reviver, which would overflow the stack on deep nesting before that could be refused. */
function unmark(root: Record<string, unknown>): unknown {
  const pending = [root];
  for (let holder = pending.pop(); holder; holder = pending.pop()) {
    for (const [key, value] of Object.entries(holder)) {
      if (typeof value === 'object' && value) pending.push(value as Record<string, unknown>);
      // 400 digits is already too long for an id and for a double, and more would be slow to convert.
      else if (typeof value === 'string' && value.startsWith(MARK)) {
        holder[key] = BigInt(value.slice(MARK.length, MARK.length + 400));
      }
    }
  }
  return root;
}
