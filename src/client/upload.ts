import { AsyncStream } from '../stream/index.js';
import { RoomstreamError } from './error.js';
import type { Body } from './exchange.js';
import { MEDIA_TYPES } from './lines.js';
import type { Format } from './types.js';

/** A file's text or bytes, whole or in pieces; or rows, each an object with an id. */
export type ImportSource =
  | string
  | Uint8Array
  | Iterable<string | Uint8Array>
  | AsyncIterable<string | Uint8Array>
  | Iterable<object>
  | AsyncIterable<object>;

interface Upload {
  body: Body;
  headers: Record<string, string>;
  oneShot?: boolean;
  /** Lets go of the source, whether or not it was read. */
  close?: () => Promise<void>;
}

const CHUNK_LENGTH = 64 * 1024;

export function jsonBody(value: object): Upload {
  return { body: JSON.stringify(value), headers: { 'content-type': MEDIA_TYPES.json } };
}

/** JSON turns NaN and Infinity into null, which as a ttl or a capacity would mean "no limit". */
export function checkFinite(name: string, value: unknown): void {
  if (typeof value !== 'number' || Number.isFinite(value)) return;
  throw new RoomstreamError('invalid-request', 'refused', `The ${name} cannot be ${value}.`);
}

export function importBody(source: ImportSource, format?: Format, charset?: string): Upload {
  // The server takes an empty file for an accident. An empty array of rows is meant.
  if (Array.isArray(source) && source.length === 0) return jsonBody([]);
  const type = format ? MEDIA_TYPES[format] : 'application/octet-stream';
  const headers = { 'content-type': charset ? `${type}; charset=${charset}` : type };
  if (typeof source === 'string' || source instanceof Uint8Array) return { body: source, headers };
  if (Array.isArray(source)) {
    return { body: { [Symbol.asyncIterator]: () => encode(AsyncStream.from(source)) }, headers };
  }
  const items = AsyncStream.from<string | object>(source);
  return { body: encode(items), headers, oneShot: true, close: () => items.close() };
}

/** Pieces of a file pass through. Rows become NDJSON, gathered so that each is not a write of its own. */
async function* encode(items: AsyncStream<string | object>) {
  let text = '';
  for await (const chunk of items.chunks()) {
    for (const item of chunk) {
      if (typeof item === 'string' || item instanceof Uint8Array) yield item;
      else text += `${JSON.stringify(item)}\n`;
    }
    if (text.length < CHUNK_LENGTH) continue;
    yield text;
    text = '';
  }
  if (text) yield text;
}
