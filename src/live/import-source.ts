import { AsyncStream } from '../stream/index.js';
import { type Format, MEDIA_TYPES } from './media-types.js';

/** A file's text or bytes, whole or in pieces; or rows, each an object with an id. */
export type ImportSource =
  | string
  | Uint8Array
  | Iterable<string | Uint8Array>
  | AsyncIterable<string | Uint8Array>
  | Iterable<object>
  | AsyncIterable<object>;

export type { Format };

export interface FileLabel {
  /** Without it, the format is told from the content. */
  format?: Format;
  /** The encoding of bytes that are not Unicode, such as `windows-1251`. */
  charset?: string;
}

const CHUNK_LENGTH = 64 * 1024;

export function contentTypeOf({ format, charset }: FileLabel): string {
  const type = format ? MEDIA_TYPES[format] : 'application/octet-stream';
  return charset ? `${type}; charset=${charset}` : type;
}

/** The pieces or rows of a source. Closing the stream lets go of the source, whether or not it was read. */
export function itemsOf(source: ImportSource): AsyncStream<string | object> {
  // An empty file is taken for an accident. An empty array of rows is meant.
  if (Array.isArray(source) && source.length === 0) return AsyncStream.of('[]');
  if (typeof source === 'string' || source instanceof Uint8Array) return AsyncStream.of(source);
  return AsyncStream.from<string | object>(source);
}

/** Pieces of a file pass through. Rows become NDJSON, gathered so that each is not a write of its own. */
export async function* piecesOf(items: AsyncStream<string | object>) {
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
