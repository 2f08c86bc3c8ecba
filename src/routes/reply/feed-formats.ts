import { jsonText } from '../../model/json-text.js';
import type { BodyFormat } from './body.js';
import { NDJSON } from './list-formats.js';
import { documentOf, problemOf } from './problems.js';
import { SharedChunk } from './shared-chunk.js';

export const EVENTS = 'text/event-stream';

export interface FeedFormat<Event> extends BodyFormat {
  encode(chunk: readonly Event[]): SharedChunk;
}

/** The two formats of a feed. `idOf` gives the id of a server-sent event from which a browser can resume. */
export function feedFormats<Event>(
  linesOf: (events: readonly Event[]) => string[],
  idOf: (event: Event) => string | undefined = () => undefined,
): Record<'ndjson' | 'sse', FeedFormat<Event>> {
  const format = (contentType: string, opening: string, frame: (text: string, event?: Event) => string) => {
    // Consumers that keep up are all given the same chunk, so it is encoded once.
    const encoded = new WeakMap<readonly Event[], SharedChunk>();
    return {
      contentType,
      opening,
      encode(chunk: readonly Event[]) {
        let shared = encoded.get(chunk);
        if (!shared) {
          const frames = linesOf(chunk).map((text, index) => frame(text, chunk[index]));
          shared = new SharedChunk(frames.join(''));
          encoded.set(chunk, shared);
        }
        return shared;
      },
      failure: (error: unknown) => frame(jsonText({ type: 'error', problem: documentOf(problemOf(error)) })),
    };
  };
  return {
    ndjson: format(NDJSON, '', (text) => `${text}\n`),
    sse: format(EVENTS, 'retry: 1000\n\n', (text, event) => {
      const id = event && idOf(event);
      return id === undefined ? `data: ${text}\n\n` : `id: ${id}\ndata: ${text}\n\n`;
    }),
  };
}
