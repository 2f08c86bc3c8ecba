import type { Resources } from '../../../budget/resources.js';
import type { CriteriaQuery } from '../../../query/criteria.js';
import { BaseFeed, IDLE, type Polled } from '../base-feed.js';
import type { LiveCollect } from './live-collect.js';
import type { PublishedResult, ResultEvent } from './published-result.js';

/** Seconds between two results. */
export const EVERY = { default: 0.25, minimum: 0.01, maximum: 3600 };

export interface ResultFeedOptions extends CriteriaQuery {
  /** At most one result in this many seconds. */
  readonly every?: number | undefined;
  /** The consumer is back after a break, so a problem with the data is its first line and not a refusal. */
  readonly resume?: boolean | undefined;
  readonly heartbeatSeconds?: number | undefined;
  /** @internal The subject of a signed token, who gets at most half of a room's live queries. */
  readonly user?: string | undefined;
}

/** One consumer of a live collect: the result now, and then whenever it differs. A slow one gets the latest. */
export class ResultFeed extends BaseFeed<ResultEvent> {
  /** @internal */
  readonly everyMs: number;
  readonly #live: LiveCollect;
  /** The edition of the last result that it gave. */
  #edition = -1;
  #revision = 0;
  #sending: PublishedResult | undefined;
  /** The time of an offer that it has yet to take, and the earliest time for the next. */
  #offeredAt: number | undefined;
  #dueAt = 0;
  #timer: NodeJS.Timeout | undefined;

  /** @internal Resolves once the first result is there, so that a collect that fails is refused. */
  static async open(
    live: LiveCollect,
    options: ResultFeedOptions,
    resources: Resources,
  ): Promise<ResultFeed> {
    await live.reach();
    const { outcome } = live.latest;
    if (outcome.type === 'problem' && !options.resume) throw outcome.problem;
    return new ResultFeed(live, options, resources);
  }

  private constructor(live: LiveCollect, options: ResultFeedOptions, resources: Resources) {
    super(resources, options.heartbeatSeconds);
    this.everyMs = 1000 * (options.every ?? EVERY.default);
    this.#live = live;
    this.#revision = live.latest.revision;
    this.#offeredAt = performance.now();
    live.subscribe(this, resources);
    resources.defer(() => {
      clearTimeout(this.#timer);
      this.#send(undefined);
    });
  }

  /** The latest revision at which the last result that it gave is known to hold. */
  get revision(): number {
    return this.#revision;
  }

  /** @internal */
  offer(time: number): void {
    if (time >= this.#dueAt) {
      this.#offeredAt = time;
      this.wake();
      return;
    }
    // Its time comes between two rounds. It falls into step with the next one, if one is coming.
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (!this.#live.behind) this.offer(this.#dueAt);
    }, this.#dueAt - time);
  }

  protected step(): Polled<ResultEvent> {
    this.#send(undefined);
    if (this.ending) return undefined;
    const { latest } = this.#live;
    const offeredAt = this.#offeredAt;
    this.#offeredAt = undefined;
    if (latest.edition === this.#edition) this.#revision = latest.revision;
    else if (offeredAt !== undefined) {
      this.#edition = latest.edition;
      this.#revision = latest.revision;
      this.#dueAt = offeredAt + this.everyMs;
      this.#send(latest);
      return latest.events;
    }
    if (!this.heartbeatDue) return IDLE;
    this.heartbeatDue = false;
    return [{ type: 'heartbeat', revision: this.#revision }];
  }

  #send(result: PublishedResult | undefined): void {
    this.#sending?.release();
    this.#sending = result?.hold();
  }
}
