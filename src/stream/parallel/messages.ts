import { types } from 'node:util';
import { DuplicateKeyError, describe, LineError, StreamStateError } from '../errors.js';
import type { Exports } from './job.js';

export interface Setup {
  readonly url: string;
  readonly args: unknown;
  readonly kind: 'range' | 'lines' | 'ndjson';
  /** The file, opened once so that every thread reads the same one, and its size at that moment. */
  readonly file: { readonly fd: number; readonly size: number } | undefined;
  readonly skipsBadLines: boolean;
}

/** Integers of the range, or bytes of the file. */
export interface Part {
  readonly start: number;
  readonly end: number;
}

/** For a file, a worker answers a part with its number of line endings, and is told how many come before. */
export type Request = Part | { readonly endingsBefore: number };
export type Reply = Outcome | { readonly endings: number };

export interface Outcome {
  /** After a failure it holds the elements before that. It is absent if it could not be made or sent. */
  readonly held?: { readonly container: unknown };
  readonly badLines: readonly Thrown[];
  readonly failure?: Thrown;
}

/** Cloning keeps an error's message, stack and cause, but loses its fields and any class of its own. */
export interface Thrown {
  readonly value: unknown;
  readonly kind?: string;
  readonly fields?: object;
}

function cloneable(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}

export function packThrown(value: unknown): Thrown {
  if (!(value instanceof Error)) return { value: cloneable(value) ? value : describe(value) };
  const { name, message, stack } = value;
  const own = Object.entries(value).filter(
    ([, field]) => typeof field !== 'function' && (typeof field !== 'object' || cloneable(field)),
  );
  const whole = types.isNativeError(value) && cloneable(value);
  return {
    value: whole ? value : Object.assign(new Error(message), { stack }),
    kind: value.constructor.name,
    fields: { name, ...Object.fromEntries(own) },
  };
}

/** An error gets its class back if that is the library's, or one that the job's module exports. */
export function unpackThrown({ value, kind = '', fields }: Thrown, exports: Exports): unknown {
  if (!fields) return value;
  const known: Exports = { DuplicateKeyError, LineError, StreamStateError, ...exports };
  const prototype = (known[kind] as { prototype?: unknown } | undefined)?.prototype;
  if (prototype instanceof Error) Object.setPrototypeOf(value, prototype);
  for (const [key, field] of Object.entries(fields)) {
    if ((value as Exports)[key] === field && field !== undefined) continue;
    Object.defineProperty(value, key, { value: field, enumerable: true, writable: true, configurable: true });
  }
  return value;
}

const KEPT: unknown[] = [Object, Array, Map, Set, Date, RegExp, ArrayBuffer, DataView].map(
  (kind) => kind.prototype,
);

/** Cloning would silently turn an instance of any other class into a plain object. */
export function requirePlainData(container: unknown): void {
  const seen = new Set<object>();
  const visit = (value: unknown) => typeof value === 'object' && value !== null && seen.add(value);
  visit(container);
  // A Set's iteration reaches what is added to it on the way.
  for (const value of seen) {
    const prototype = Object.getPrototypeOf(value);
    if (types.isTypedArray(value) && value.constructor.name === value[Symbol.toStringTag]) continue;
    if (prototype !== null && !KEPT.includes(prototype)) {
      const advice = 'keep plain data in it, and make the instance in the finisher';
      throw new TypeError(
        `A container cannot take an instance of ${value.constructor?.name} to another thread; ${advice}`,
      );
    }
    if (value instanceof Map) for (const key of value.keys()) visit(key);
    const members =
      value instanceof Map || value instanceof Set || Array.isArray(value)
        ? value.values()
        : Object.values(value);
    for (const member of members) visit(member);
  }
}
