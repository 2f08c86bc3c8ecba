import { MEDIA_TYPES } from '../live/media-types.js';
import { truncated } from './error.js';

export const ACCEPT = {
  ndjson: { accept: MEDIA_TYPES.ndjson },
  json: { accept: MEDIA_TYPES.json },
  csv: { accept: MEDIA_TYPES.csv },
};

/**
 * The values of an NDJSON reply, in chunks as they arrive. It does without `AsyncStream.ndjson`, which
 * would bring the whole stream library into a page that only follows a room.
 */
export async function* linesOf<Line extends object>(
  body: AsyncIterable<Uint8Array>,
): AsyncGenerator<readonly Line[], void> {
  const decoder = new TextDecoder();
  let partial = '';
  for await (const bytes of body) {
    const texts = decoder.decode(bytes, { stream: true }).split('\n');
    texts[0] = partial + texts[0];
    partial = texts.pop() as string;
    yield* parsed<Line>(texts);
  }
  yield* parsed<Line>([partial + decoder.decode()]);
}

/** The lines before a broken one are still given. */
function* parsed<Line>(texts: readonly string[]): Generator<Line[], void> {
  const lines: Line[] = [];
  let broken: unknown;
  try {
    for (const text of texts) if (text.trim()) lines.push(JSON.parse(text));
  } catch (error) {
    broken = error;
  }
  if (lines.length > 0) yield lines;
  if (broken) throw truncated(broken);
}
