const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const SPACE = 0x20;
export const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;

/** A field that a query reads, and where the last scan found its value. */
export class Field {
  readonly inner: Field[] = [];
  /** The name in UTF-8, to compare with keys that have no escapes. Undefined if it has a lone surrogate. */
  readonly spelling: Uint8Array | undefined;
  /** -1 if it is missing. */
  start = -1;
  end = -1;

  constructor(readonly name: string) {
    // Not a `Buffer`: a short one keeps a whole pool in memory, which from Node 26 has 64 KiB.
    this.spelling = /\p{Cs}/u.test(name) ? undefined : new TextEncoder().encode(name);
  }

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
 * Finds the fields under `top` in one pass over the line at `start`, and builds no value on the way. It
 * agrees with `JSON.parse`: a key counts by what it spells, however it is escaped, and of a repeated key
 * the last wins. Only the top level has no repeats, so the pass ends at the last root that is wanted.
 *
 * It reads UTF-8, which is what a page holds. Reading a string's characters took three times as long.
 * The line must be valid JSON. If it is not, the scan still ends.
 */
export function scan(bytes: Buffer, start: number, top: Field): void {
  forgetInner(top);
  scanObject(bytes, skipSpace(bytes, start), top, top.inner.length);
}

function forgetInner({ inner }: Field): void {
  for (let i = 0; i < inner.length; i++) {
    const field = inner[i] as Field;
    if (field.start < 0) continue;
    field.start = -1;
    if (field.inner.length > 0) forgetInner(field);
  }
}

/** Stops early once it has found `most` fields. Otherwise it gives the position after the object. */
function scanObject(bytes: Buffer, open: number, { inner }: Field, most: number): number {
  let at = skipSpace(bytes, open + 1);
  let found = 0;
  while (bytes[at] === QUOTE) {
    const key = at;
    at = skipPlain(bytes, key + 1);
    const escaped = bytes[at] !== QUOTE;
    at = escaped ? skipString(bytes, key) : at + 1;
    const field = escaped ? fieldNamed(bytes, key, at, inner) : fieldSpelled(bytes, key + 1, at - 1, inner);
    const start = skipSpace(bytes, skipSpace(bytes, at) + 1);
    const first = bytes[start];
    if (field !== undefined && field.start >= 0) forgetInner(field);
    if (first === QUOTE) at = skipString(bytes, start);
    else if (first === OPEN_BRACE && field?.inner.length) at = scanObject(bytes, start, field, -1);
    else at = skipValue(bytes, start);
    if (field !== undefined) {
      field.start = start;
      field.end = at;
      if (++found === most) return at;
    }
    at = skipSpace(bytes, at);
    if (bytes[at] !== COMMA) break;
    at = skipSpace(bytes, at + 1);
  }
  return at + 1;
}

function fieldNamed(bytes: Buffer, start: number, end: number, fields: readonly Field[]): Field | undefined {
  const name = JSON.parse(bytes.toString('utf8', start, end));
  return fields.find((field) => field.name === name);
}

function fieldSpelled(
  bytes: Buffer,
  start: number,
  end: number,
  fields: readonly Field[],
): Field | undefined {
  const length = end - start;
  for (let i = 0; i < fields.length; i++) {
    const { spelling } = fields[i] as Field;
    if (spelling?.length !== length) continue;
    let same = 0;
    while (same < length && spelling[same] === bytes[start + same]) same++;
    if (same === length) return fields[i];
  }
  return undefined;
}

function skipSpace(bytes: Buffer, from: number): number {
  let at = from;
  while ((bytes[at] as number) <= SPACE) at++;
  return at;
}

/** To the next quote or backslash. */
function skipPlain(bytes: Buffer, from: number): number {
  let at = from;
  for (const { length } = bytes; at < length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE || byte === BACKSLASH) break;
  }
  return at;
}

function skipString(bytes: Buffer, open: number): number {
  let at = skipPlain(bytes, open + 1);
  while (bytes[at] === BACKSLASH) at = skipPlain(bytes, at + 2);
  return at + 1;
}

/** Any value but a string. */
function skipValue(bytes: Buffer, start: number): number {
  let at = start;
  for (let depth = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    if (byte === QUOTE) at = skipString(bytes, at) - 1;
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
    else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      if (depth-- === 0) break;
    } else if (depth === 0 && (byte === COMMA || byte <= SPACE)) break;
  }
  return at;
}
