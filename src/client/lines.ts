import type { Readable } from 'node:stream';
import { MEDIA_TYPES } from '../live/import-source.js';
import { AsyncStream, LineError } from '../stream/index.js';
import { truncated } from './error.js';

export const ACCEPT = {
  ndjson: { accept: MEDIA_TYPES.ndjson },
  json: { accept: MEDIA_TYPES.json },
  csv: { accept: MEDIA_TYPES.csv },
};

/** The values of an NDJSON reply, in chunks as they arrive. */
export async function* linesOf<Line extends object>(body: Readable): AsyncGenerator<readonly Line[], void> {
  try {
    yield* AsyncStream.ndjson<Line>(body).chunks();
  } catch (error) {
    throw error instanceof LineError ? truncated(error) : error;
  }
}
