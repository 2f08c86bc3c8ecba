import { pipeline, type Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { Problem, quote } from '../../model/problem.js';
import type { Pace } from '../../stream/pace.js';

type Bytes = AsyncIterable<Buffer>;

/** Small enough that any reader is through with it in about a millisecond. */
const SLICE_BYTES = 16 * 1024;
const ZLIB = { chunkSize: 256 * 1024 };

/** A body's bytes, decompressed and within the limit, in slices between which other requests run. */
export async function* unpack(
  body: AsyncIterable<Uint8Array>,
  contentEncoding: string | undefined,
  limits: Limits,
  pace: Pace,
): AsyncGenerator<Buffer> {
  const sent = bounded(body, limits);
  const file = bounded(undoEncoding(sent, contentEncoding), limits);
  for await (const chunk of bounded(gunzipIfPacked(file), limits)) {
    for (let start = 0; start < chunk.length; start += SLICE_BYTES) {
      if (pace.due) await pace.rest();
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
  const { found, all } = await startsWith('1f8b', chunks);
  yield* found ? decompress(all, () => createGunzip(ZLIB)) : all;
}

/** Looks for a signature, given in hex. `all` has the bytes that were looked at too. */
export async function startsWith(signature: string, chunks: Bytes): Promise<{ found: boolean; all: Bytes }> {
  const iterator = chunks[Symbol.asyncIterator]();
  const length = signature.length / 2;
  let head = Buffer.alloc(0);
  while (head.length < length) {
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
  return { found: head.toString('hex', 0, length) === signature, all: all() };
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
