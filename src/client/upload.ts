import {
  contentTypeOf,
  type FileLabel,
  type ImportSource,
  itemsOf,
  MEDIA_TYPES,
  piecesOf,
} from '../live/import-source.js';
import { RoomstreamError } from './error.js';
import type { Body } from './exchange.js';

interface Upload {
  body: Body;
  headers: Record<string, string>;
  oneShot?: boolean;
  /** Lets go of the source, whether or not it was read. */
  close?: () => Promise<void>;
}

export function jsonBody(value: object): Upload {
  return { body: JSON.stringify(value), headers: { 'content-type': MEDIA_TYPES.json } };
}

/** JSON turns NaN and Infinity into null, which as a ttl or a capacity would mean "no limit". */
export function checkFinite(name: string, value: unknown): void {
  if (typeof value !== 'number' || Number.isFinite(value)) return;
  throw new RoomstreamError('invalid-request', 'refused', `The ${name} cannot be ${value}.`);
}

export function importBody(source: ImportSource, label: FileLabel): Upload {
  const headers = { 'content-type': contentTypeOf(label) };
  if (typeof source === 'string' || source instanceof Uint8Array) return { body: source, headers };
  if (Array.isArray(source))
    return { body: { [Symbol.asyncIterator]: () => piecesOf(itemsOf(source)) }, headers };
  const items = itemsOf(source);
  return { body: piecesOf(items), headers, oneShot: true, close: () => items.close() };
}
