import { isObject } from '../../model/json.js';
import type { Value } from '../roots.js';

/** JSON text that is the same for equal values, whatever the order of their fields. */
export function canonicalText(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(canonicalText).join()}]`;
  if (!isObject(value)) return JSON.stringify(value ?? null);
  const fields = Object.keys(value).sort();
  return `{${fields.map((field) => `${JSON.stringify(field)}:${canonicalText(value[field] as Value)}`).join()}}`;
}

/** The keys of a JSON object are text, so `1` and `"1"` are one key, as are a missing value and null. */
export function keyText(value: Value): string {
  if (typeof value === 'string') return value;
  return typeof value === 'object' ? canonicalText(value) : String(value ?? null);
}
