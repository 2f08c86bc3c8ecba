import type { Readable } from 'node:stream';
import { AsyncStream, LineError } from '../stream/index.js';
import { truncated } from './error.js';

export const MEDIA_TYPES = {
  ndjson: 'application/x-ndjson',
  json: 'application/json',
  csv: 'text/csv',
} as const;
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
