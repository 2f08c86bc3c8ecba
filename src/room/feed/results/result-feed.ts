import { Resources } from '../../../budget/resources.js';
import { invalid } from '../../../model/problem.js';
import { parseCollect } from '../../../query/collect.js';
import { type CriteriaQuery, parseCriteria } from '../../../query/criteria.js';
import { AsyncStream } from '../../../stream/index.js';
import type { Context } from '../../context.js';
import { holdFresh } from '../../read/versions.js';
import { admitFeed } from '../feeds.js';
import { Heartbeat } from '../heartbeat.js';
import { LiveCollect } from './live-collect.js';
import type { PublishedResult, ResultEvent } from './published-result.js';

/** Seconds between two results. */
export const EVERY = { default: 0.25, minimum: 0.01, maximum: 3600 };

export interface ResultFeedOptions extends CriteriaQuery {
  /** At most one result in this many seconds. */
  readonly every?: number | undefined;
  readonly heartbeatSeconds?: number | undefined;
}

type Next = readonly ResultEvent[] | undefined;

/**
 * One consumer of a live collect: the result now, and then whenever it differs. Nothing is queued for it.
 * When it asks for more, it gets the latest.
 */
export class ResultFeed implements Disposable {
  readonly #live: LiveCollect;
  readonly #everyMs: number;
  readonly #resources: Resources;
  /** The edition of the last result that it gave. */
  #edition = -1;
  #revision: number;
  #sending: PublishedResult | undefined;
  /** The time of an offer that it has yet to take, and the earliest time for the next. */
  #offeredAt: number | undefined = performance.now();
  #dueAt = 0;
  #timer: NodeJS.Timeout | undefined;
  #resume: (() => void) | undefined;
  readonly #heart: Heartbeat;
  #ending: { readonly error: unknown } | undefined;

  /** @internal Resolves once the first result is there, so that a collect that fails is refused. */
  static open(
    context: Context,
    name: string,
    collector: string,
    options: ResultFeedOptions,
  ): Promise<ResultFeed> {
    return Resources.build(async (resources) => {
      const { limits, feeds } = context;
      const { every = EVERY.default, heartbeatSeconds } = options;
      if (!(typeof every === 'number' && every >= EVERY.minimum && every <= EVERY.maximum)) {
        throw invalid(`every must be from ${EVERY.minimum} to ${EVERY.maximum} seconds.`);
      }
      const parse = () => parseCollect(collector, parseCriteria(options, limits), limits);
      const { key } = parse();
      admitFeed(context, resources);
      const room = await holdFresh(context, name, resources);
      const make = () => new LiveCollect(context, room, parse, every * 1000);
      const live = feeds.queries.use(name, `${every} ${key}`, resources, make);
      // From the start, so that it hears of a stop that comes while the first result is made.
      const feed = new ResultFeed(live, every * 1000, heartbeatSeconds, resources);
      await live.reach();
      feed.#revision = live.latest.revision;
      feed.#offeredAt = performance.now();
      return feed;
    });
  }

  private constructor(
    live: LiveCollect,
    everyMs: number,
    heartbeatSeconds: number | undefined,
    resources: Resources,
  ) {
    this.#live = live;
    this.#everyMs = everyMs;
    this.#resources = resources;
    this.#revision = live.revision;
    live.subscribers.add(this);
    this.#heart = resources.use(new Heartbeat(heartbeatSeconds, () => this.#wake()));
    resources.defer(() => {
      clearTimeout(this.#timer);
      this.#send(undefined);
      live.subscribers.delete(this);
    });
  }

  /** The latest revision at which the last result that it gave is known to hold. */
  get revision(): number {
    return this.#revision;
  }

  /** Closing the stream closes the feed. */
  events(): AsyncStream<ResultEvent> {
    return AsyncStream.fromChunks({ next: this.#next, close: () => this.close() });
  }

  /** @internal */
  offer(time: number): void {
    if (time >= this.#dueAt) {
      this.#offeredAt = time;
      this.#wake();
      return;
    }
    // It joined between two rounds. It falls into step with the next one, if one is coming.
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (!this.#live.behind) this.offer(this.#dueAt);
    }, this.#dueAt - time);
  }

  /** Ends the stream, with `error` if there is one. */
  end(error?: unknown): void {
    this.#ending ??= { error };
    this.#wake();
  }

  close(): void {
    this.#resources[Symbol.dispose]();
    this.#wake();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  readonly #next = (): Next | Promise<Next> => {
    if (this.#resources.closed) return undefined;
    this.#send(undefined);
    if (this.#ending?.error) throw this.#ending.error;
    if (this.#ending) return undefined;
    const { latest } = this.#live;
    const offeredAt = this.#offeredAt;
    this.#offeredAt = undefined;
    if (latest.edition === this.#edition) this.#revision = latest.revision;
    else if (offeredAt !== undefined) {
      this.#edition = latest.edition;
      this.#revision = latest.revision;
      this.#dueAt = offeredAt + this.#everyMs;
      this.#send(latest);
      return latest.events;
    }
    if (!this.#heart.due) return new Promise<void>((resume) => (this.#resume = resume)).then(this.#next);
    this.#heart.due = false;
    return [{ type: 'heartbeat', revision: this.#revision }];
  };

  #send(result: PublishedResult | undefined): void {
    this.#sending?.release();
    this.#sending = result?.hold();
  }

  #wake(): void {
    this.#resume?.();
    this.#resume = undefined;
  }
}
