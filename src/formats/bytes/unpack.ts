import { pipeline, type Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { Problem, quote } from '../../model/problem.js';
import type { Pace } from '../../stream/pace.js';
import type { ImportOptions } from '../options.js';

type Bytes = AsyncIterable<Buffer>;

/** Small enough that any reader is through with it in about a millisecond. */
const SLICE_BYTES = 16 * 1024;
const ZLIB = { chunkSize: 256 * 1024 };

/** A body's bytes, decompressed and within the limit, in slices between which other requests run. */
export async function* unpack(
  body: AsyncIterable<Uint8Array>,
  { contentEncoding, signal }: ImportOptions,
  limits: Limits,
  pace: Pace,
): AsyncGenerator<Buffer> {
  const sent = bounded(body, limits);
  const file = bounded(undoEncoding(sent, contentEncoding), limits);
  for await (const chunk of bounded(gunzipIfPacked(file), limits)) {
    for (let start = 0; start < chunk.length; start += SLICE_BYTES) {
      if (pace.due) await pace.rest();
      signal?.throwIfAborted();
      yield chunk.subarray(start, start + SLICE_BYTES);
    }
  }
}

async function* bounded(chunks: AsyncIterable<Uint8Array>, limits: Limits): Bytes {
  let total = 0;
  for await (const chunk of chunks) {
    total += chunk.length;
    if (total > limits.maxImportBytes) throw limitExceeded('maxImportBytes', limits);
    yield Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
  }
}

function undoEncoding(chunks: Bytes, contentEncoding = ''): Bytes {
  switch (contentEncoding.trim().toLowerCase()) {
    case '':
    case 'identity':
      return chunks;
    case 'gzip':
    case 'x-gzip':
      return gunzipIfPacked(chunks);
    case 'deflate':
      return decompress(chunks, () => createInflate(ZLIB));
    case 'br':
      return decompress(chunks, () => createBrotliDecompress(ZLIB));
    default: {
      const detail = `The content encoding ${quote(contentEncoding)} is not one of gzip, deflate and br.`;
      throw new Problem(415, 'unsupported-encoding', detail);
    }
  }
}

async function* gunzipIfPacked(chunks: Bytes): Bytes {
  const { head, all } = await peek(chunks);
  yield* head.toString('hex', 0, 2) === '1f8b' ? decompress(all, () => createGunzip(ZLIB)) : all;
}

/** The first four bytes, by which a kind of file is known. `all` has them too. */
export async function peek(chunks: Bytes): Promise<{ head: Buffer; all: Bytes }> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 4) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all() {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return { head: head.subarray(0, 4), all: all() };
}

async function* decompress(chunks: Bytes, create: () => Transform): Bytes {
  let uploadError: unknown;
  async function* upload() {
    try {
      yield* chunks;
    } catch (error) {
      uploadError = error;
      throw error;
    }
  }
  try {
    // Either side's error comes out of the iteration, so the callback has nothing to do.
    yield* pipeline(upload(), create(), () => {});
  } catch (error) {
    const detail = `The compressed file is damaged or cut short: ${(error as Error).message}.`;
    throw uploadError ?? new Problem(400, 'unreadable-file', detail);
  }
}
