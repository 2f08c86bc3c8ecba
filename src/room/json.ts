import { randomUUID } from 'node:crypto';
import { Problem } from './problem.js';

export type Json = null | boolean | number | string | readonly Json[] | JsonObject;
export type JsonObject = { readonly [key: string]: Json };

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

const LONG_NUMBER = /[:,[]\s*-?\d{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const LONG_INTEGER = /^(-?\d{16,})(?:\.0+)?$/;
const MARK = `${randomUUID()}:`;

/**
 * `JSON.parse`, except that an integer which a double would change arrives as a bigint. As an id
 * that means its digits; anywhere in data, `encodeData` refuses it.
 */
export function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new Problem(400, 'malformed-json', `This is not valid JSON: ${(error as Error).message}.`);
  }
  if (!LONG_NUMBER.test(text)) return value;
  const marked = text.replace(STRING_OR_NUMBER, (token) => {
    const digits = LONG_INTEGER.exec(token)?.[1];
    return digits && !survives(digits) ? `"${MARK}${digits}"` : token;
  });
  return marked.length === text.length ? value : unmark(JSON.parse(marked));
}

function survives(digits: string): boolean {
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
