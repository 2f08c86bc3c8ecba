import { randomInt } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { AsyncStream } from '../../stream/index.js';
import type { Service } from '../service.js';
import { EVENTS } from './feed-formats.js';
import { logProblem, problemOf } from './problems.js';
import { readHeaders } from './read-headers.js';
import { type Format, send } from './send.js';

interface OpenFeed<Event> extends Disposable {
  /** A feed across rooms has no one revision. */
  readonly revision?: number;
  events(): AsyncStream<Event>;
}

/** Opens a feed of any kind, sends it, and closes it. */
export async function sendFeed<Event>(
  service: Service,
  reply: FastifyReply,
  format: Format<Event>,
  follow: boolean,
  open: () => Promise<OpenFeed<Event>>,
): Promise<void> {
  try {
    using feed = await open();
    await send(service, reply, feed.events(), format, feedHeaders(feed.revision, follow));
  } catch (error) {
    if (format.contentType !== EVENTS) throw error;
    await askToRetry(error, reply, format);
  }
}

function feedHeaders(revision: number | undefined, follow: boolean): OutgoingHttpHeaders {
  return {
    ...(revision !== undefined && readHeaders('snapshot', revision)),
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
function askToRetry(error: unknown, reply: FastifyReply, events: Format<never>): FastifyReply {
  const problem = problemOf(error);
  if (problem.status !== 429 && problem.status < 500) throw error;
  logProblem(problem, reply.request);
  // The spread keeps browsers that were refused together from returning together.
  const retry = `retry: ${randomInt(1000, 3000)}\n\n`;
  return reply.type(events.contentType).send(retry + events.failure?.(problem));
}
