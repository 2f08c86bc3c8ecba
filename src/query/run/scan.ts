import type { Value } from '../roots.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const SPACE = 0x20;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
/** V8 copies a shorter slice. A longer one points into the text, and keeps all of it alive. */
const SHARED_SLICE = 13;

/** A field that a query reads, and where the last scan found its value. */
export class Field {
  readonly inner: Field[] = [];
  /** -1 if it is missing. */
  start = -1;
  end = -1;

  constructor(readonly name: string) {}

  /** The field of this name inside this one, which scans look for from now on. */
  want(name: string): Field {
    let field = this.inner.find((other) => other.name === name);
    if (!field) {
      field = new Field(name);
      this.inner.push(field);
    }
    return field;
  }
}

/**
 * Finds the fields under `top` in one pass over a line, and builds no value on the way. It agrees with
 * `JSON.parse`: a key counts by what it spells, however it is escaped, and of a repeated key the last
 * wins. Only the top level has no repeats, so the pass ends at the last root that is wanted.
 *
 * The line must be valid JSON. If it is not, the scan still ends.
 */
export function scan(line: string, top: Field): void {
  forgetInner(top);
  scanObject(line, skipSpace(line, 0), top, top.inner.length);
}

/** The value of a field that `scan` has looked for in `line`. It shares no memory with the line. */
export function valueIn(line: string, { start, end }: Field): Value {
  if (start < 0) return undefined;
  const first = line.charCodeAt(start);
  if (first === QUOTE && end - start - 2 < SHARED_SLICE && !hasEscape(line, start, end)) {
    return line.slice(start + 1, end - 1);
  }
  const text = line.slice(start, end);
  return first >= 0x30 && first <= 0x39 ? Number(text) : JSON.parse(text);
}

function forgetInner({ inner }: Field): void {
  for (let i = 0; i < inner.length; i++) {
    const field = inner[i] as Field;
    if (field.start < 0) continue;
    field.start = -1;
    forgetInner(field);
  }
}

/** Stops early once it has found `most` fields. Otherwise it gives the position after the object. */
function scanObject(line: string, open: number, { inner }: Field, most: number): number {
  let at = skipSpace(line, open + 1);
  let found = 0;
  while (line.charCodeAt(at) === QUOTE) {
    const keyEnd = skipString(line, at);
    const field = fieldNamed(line, at, keyEnd, inner);
    const start = skipSpace(line, skipSpace(line, keyEnd) + 1);
    if (field === undefined) at = skipValue(line, start);
    else {
      if (field.start >= 0) forgetInner(field);
      const enters = field.inner.length > 0 && line.charCodeAt(start) === OPEN_BRACE;
      at = enters ? scanObject(line, start, field, -1) : skipValue(line, start);
      field.start = start;
      field.end = at;
      if (++found === most) return at;
    }
    at = skipSpace(line, at);
    if (line.charCodeAt(at) !== COMMA) break;
    at = skipSpace(line, at + 1);
  }
  return at + 1;
}

/** `start` and `end` take in the key's quotes. */
function fieldNamed(line: string, start: number, end: number, fields: readonly Field[]): Field | undefined {
  if (hasEscape(line, start, end)) {
    const name = JSON.parse(line.slice(start, end));
    return fields.find((field) => field.name === name);
  }
  const length = end - start - 2;
  for (let i = 0; i < fields.length; i++) {
    const field = fields[i] as Field;
    if (field.name.length !== length) continue;
    let same = 0;
    while (same < length && field.name.charCodeAt(same) === line.charCodeAt(start + 1 + same)) same++;
    if (same === length) return field;
  }
  return undefined;
}

function hasEscape(line: string, start: number, end: number): boolean {
  for (let at = start + 1; at < end - 1; at++) if (line.charCodeAt(at) === BACKSLASH) return true;
  return false;
}

function skipSpace(line: string, from: number): number {
  let at = from;
  while (line.charCodeAt(at) <= SPACE) at++;
  return at;
}

function skipString(line: string, open: number): number {
  for (let at = open + 1; at < line.length; at++) {
    const code = line.charCodeAt(at);
    if (code === QUOTE) return at + 1;
    if (code === BACKSLASH) at++;
  }
  return line.length;
}

function skipValue(line: string, start: number): number {
  let depth = 0;
  let at = start;
  while (at < line.length) {
    const code = line.charCodeAt(at);
    if (code === QUOTE) {
      at = skipString(line, at);
      if (depth === 0) break;
      continue;
    }
    if (code === OPEN_BRACE || code === OPEN_BRACKET) depth++;
    else if (code === CLOSE_BRACE || code === CLOSE_BRACKET) {
      if (depth-- === 0) break;
    } else if (depth === 0 && (code === COMMA || code <= SPACE)) break;
    at++;
  }
  return at;
}
