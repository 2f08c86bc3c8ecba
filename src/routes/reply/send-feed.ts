import { randomInt } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import { Resources } from '../../budget/resources.js';
import { knownCaller } from '../access/caller.js';
import { Body, type BodyFormat, clientGone, type Sending } from './body.js';
import { whenClosed } from './closing.js';
import { EVENTS, type FeedFormat } from './feed-formats.js';
import { logProblem, problemOf } from './problems.js';
import { Pump, type Source } from './pump.js';
import { readHeaders } from './read-headers.js';

/** `end` makes a feed finish as it does when the server stops. */
type Endable<Event> = Source<Event> & { end(): void };

/** Sends one app's feeds, and ends them when that app closes. Other feeds of the same rooms go on. */
export class FeedSender {
  readonly heartbeatSeconds: number | undefined;
  readonly #sending: Sending;
  readonly #open = new Set<Endable<unknown>>();
  #stopped = false;

  constructor(sending: Sending, heartbeatSeconds: number | undefined) {
    this.#sending = sending;
    this.heartbeatSeconds = heartbeatSeconds;
  }

  /** Opens a feed of any kind, sends it, and closes it. */
  async send<Event>(
    reply: FastifyReply,
    format: FeedFormat<Event>,
    follow: boolean,
    open: () => Promise<Endable<Event>>,
  ): Promise<void> {
    try {
      using feed = await open();
      const body = new Body(this.#sending, reply, format, feedHeaders(feed.revision, follow));
      this.#open.add(feed);
      // A busy connection can still ask for a feed after the stop has begun.
      if (this.#stopped) feed.end();
      try {
        if (reply.request.method !== 'HEAD') await new ReplyPump(body, format).run(feed, reply);
        await body.end();
      } catch (error) {
        await body.fail(error);
      } finally {
        this.#open.delete(feed);
      }
    } catch (error) {
      if (format.contentType !== EVENTS) throw error;
      await askToRetry(error, reply, format);
    }
  }

  stop(): void {
    this.#stopped = true;
    for (const feed of this.#open) feed.end();
  }
}

class ReplyPump<Event> extends Pump<Event> {
  #resolve!: () => void;
  #reject!: (error: unknown) => void;
  readonly #ended = new Promise<void>((resolve, reject) => {
    this.#resolve = resolve;
    this.#reject = reject;
  });

  constructor(
    private readonly body: Body,
    private readonly format: FeedFormat<Event>,
  ) {
    super(body, new Resources());
  }

  /** Settles when the feed ends or fails, its caller may have it no longer, or its client goes. */
  run(feed: Source<Event>, reply: FastifyReply): Promise<void> {
    const watch = knownCaller(reply.request)?.watch({
      end: (error) => this.fail(error),
      review: (permit) => feed.replacePermit?.(permit),
    });
    if (watch) this.resources.use(watch);
    whenClosed(reply, () => this.resources.closed || this.fail(clientGone()));
    this.start(feed);
    return this.#ended;
  }

  fail(error: unknown): void {
    this.resources[Symbol.dispose]();
    this.#reject(error);
  }

  protected send(events: readonly Event[]): void {
    this.body.writeShared(this.format.encode(events));
  }

  protected finish(): void {
    this.resources[Symbol.dispose]();
    this.#resolve();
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
function askToRetry(error: unknown, reply: FastifyReply, events: BodyFormat): FastifyReply {
  const problem = problemOf(error);
  if (problem.status !== 429 && problem.status < 500) throw error;
  logProblem(problem, reply.request);
  // The spread keeps browsers that were refused together from returning together.
  const retry = `retry: ${randomInt(1000, 3000)}\n\n`;
  return reply.type(events.contentType).send(retry + events.failure?.(problem));
}
