import { randomInt } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import { jsonText } from '../../model/json-text.js';
import { NDJSON } from './list-formats.js';
import { documentOf, logProblem, problemOf } from './problems.js';
import type { Format } from './send.js';

export const EVENTS = 'text/event-stream';

/** The two formats of a feed. `idOf` gives the id of a server-sent event from which a browser can resume. */
export function feedFormats<Event>(
  linesOf: (events: readonly Event[]) => string[],
  idOf: (event: Event) => string | undefined = () => undefined,
): Record<'ndjson' | 'sse', Format<Event>> {
  const format = (contentType: string, opening: string, frame: (text: string, event?: Event) => string) => {
    // Consumers that keep up are all given the same chunk, so it is encoded once.
    const encoded = new WeakMap<readonly Event[], Buffer>();
    return {
      contentType,
      opening,
      encode(chunk: readonly Event[]) {
        let bytes = encoded.get(chunk);
        if (!bytes) {
          const frames = linesOf(chunk).map((text, index) => frame(text, chunk[index]));
          bytes = Buffer.from(frames.join(''));
          encoded.set(chunk, bytes);
        }
        return bytes;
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

/** A feed across rooms has no one revision. */
export function feedHeaders(revision: number | undefined, follow: boolean): OutgoingHttpHeaders {
  return {
    ...(revision !== undefined && { 'room-consistency': 'snapshot', 'room-revision': revision }),
    'cache-control': 'no-store, no-transform',
    'x-accel-buffering': 'no',
    vary: 'accept',
    // A followed feed ends only when the server stops, and a connection left open would hold that up.
    ...(follow && { connection: 'close' }),
  };
}

/**
 * `EventSource` gives up for good on any status but 200. So a refusal that will pass is sent as a feed
 * that holds one `error` event and ends, after which the browser tries again from where it was.
 */
export function askToRetry(error: unknown, reply: FastifyReply, events: Format<never>): FastifyReply {
  const problem = problemOf(error);
  if (problem.status !== 429 && problem.status < 500) throw error;
  logProblem(problem, reply.request);
  // The spread keeps browsers that were refused together from returning together.
  const retry = `retry: ${randomInt(1000, 3000)}\n\n`;
  return reply.type(events.contentType).send(retry + events.failure?.(problem));
}
