import {
  contentTypeOf,
  type FileLabel,
  type ImportSource,
  itemsOf,
  piecesOf,
} from '../live/import-source.js';
import type { Body } from './network/network.js';

interface Upload {
  body: Body;
  headers: Record<string, string>;
  oneShot?: boolean;
  /** Lets go of the source, whether or not it was read. */
  close?: () => Promise<void>;
}

export function importBody(source: ImportSource, label: FileLabel): Upload {
  const headers = { 'content-type': contentTypeOf(label) };
  if (typeof source === 'string' || source instanceof Uint8Array) return { body: source, headers };
  if (Array.isArray(source))
    return { body: { [Symbol.asyncIterator]: () => piecesOf(itemsOf(source)) }, headers };
  const items = itemsOf(source);
  return { body: piecesOf(items), headers, oneShot: true, close: () => items.close() };
}
