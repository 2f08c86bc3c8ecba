import type { Budget } from '../../budget/budget.js';
import type { Permits } from '../../budget/permits.js';
import { Resources } from '../../budget/resources.js';
import type { WorkQueue } from '../../budget/work-queue.js';
import { checkEpoch } from '../../model/epoch.js';
import type { Limits } from '../../model/limits.js';
import { Problem } from '../../model/problem.js';
import { parseCollect } from '../../query/collect.js';
import { parseCriteria } from '../../query/criteria.js';
import type { PartialCache } from '../../query/partials.js';
import { Awareness } from '../awareness/awareness.js';
import type { Versions } from '../read/versions.js';
import type { Residency } from '../residency/residency.js';
import type { Store } from '../store.js';
import { Backlogs } from './backlogs.js';
import type { BaseFeed } from './base-feed.js';
import { Feed, type FeedOptions } from './feed.js';
import { Filter } from './filter.js';
import { OtherNodes } from './other-nodes.js';
import { LiveCollect } from './results/live-collect.js';
import { ResultFeed, type ResultFeedOptions } from './results/result-feed.js';
import { SharedQueries } from './shared-queries.js';
import { Tails } from './tails.js';
import { Turns } from './turns.js';

/** A feed with its connection, apart from its query and from what it is sending. */
const FEED_BYTES = 6 * 1024;

interface Parts {
  readonly store: Store;
  readonly limits: Limits;
  readonly budget: Budget;
  readonly permits: Permits;
  readonly workQueue: WorkQueue;
  readonly residency: Pick<Residency, 'peek' | 'subscribe'>;
  readonly versions: Versions;
  readonly partials: PartialCache;
}

interface Opening {
  readonly follow?: boolean | undefined;
  readonly uncounted?: boolean | undefined;
}

/** Opens feeds of every kind, and knows those that are open. */
export class Feeds {
  readonly tails: Tails;
  readonly queries: SharedQueries;
  readonly awareness: Awareness;
  readonly #parts: Parts & {
    readonly tails: Tails;
    readonly awareness: Awareness;
    readonly collects: Turns;
  };
  readonly #otherNodes: OtherNodes;
  readonly #open = new Set<BaseFeed<unknown>>();
  #closed = false;

  constructor(parts: Parts) {
    const { store, budget, permits, workQueue, residency } = parts;
    this.tails = new Tails(store, budget, new Backlogs(budget, workQueue));
    this.queries = new SharedQueries(budget, permits);
    this.awareness = new Awareness(parts);
    this.#parts = {
      ...parts,
      tails: this.tails,
      awareness: this.awareness,
      collects: new Turns(workQueue, 'collecting'),
    };
    this.#otherNodes = new OtherNodes(parts, this.tails);
    residency.subscribe(this.tails);
    store.watchEpoch?.(() => {
      const detail = `The store has begun a new history, in the epoch ${store.epoch}. Start afresh.`;
      for (const feed of this.#open) feed.fail(new Problem(410, 'epoch-changed', detail));
    });
  }

  get size(): number {
    return this.#parts.permits.taken('maxFeeds');
  }

  get lag(): number {
    return this.tails.lag;
  }

  /** The room at one revision, and then every change. */
  follow(name: string, options: FeedOptions): Promise<Feed> {
    return this.open(options, async (resources) => {
      const asked = Filter.parse(options, this.#parts.limits);
      const filter =
        asked && this.queries.use(asked, { room: name, user: options.user }, resources, () => asked);
      using _ = this.tails.expect(name);
      const room = await this.#parts.versions.holdFresh(name, resources);
      return await Feed.open(this.#parts, room, filter, options, resources);
    });
  }

  /** A collector's result now, and then whenever it differs. */
  followCollect(name: string, collector: string, options: ResultFeedOptions): Promise<ResultFeed> {
    return this.open({}, async (resources) => {
      const { limits } = this.#parts;
      const collect = parseCollect(collector, parseCriteria(options, limits), limits);
      const { key, bytes } = collect;
      using _ = this.tails.expect(name);
      const room = await this.#parts.versions.holdFresh(name, resources);
      const make = (own: Resources) => new LiveCollect(this.#parts, room, collect, own);
      const where = { room: name, user: options.user };
      const live = this.queries.use({ key, bytes, isCostly: true }, where, resources, make);
      return ResultFeed.open(live, options, resources);
    });
  }

  /** Counts a new feed against `maxFeeds` and the memory budget, and has `make` build it. */
  open<Opened extends BaseFeed<unknown>>(
    { follow, uncounted }: Opening,
    make: (resources: Resources) => Promise<Opened>,
  ): Promise<Opened> {
    const { store, budget, permits } = this.#parts;
    return Resources.build(async (resources) => {
      const { epoch } = store;
      if (!uncounted) resources.use(permits.take('maxFeeds'));
      resources.use(budget.open('reading')).grow(FEED_BYTES);
      if (follow !== false) await this.#otherNodes.listen(resources);
      const feed = await make(resources);
      checkEpoch(epoch, store.epoch);
      this.#register(feed, resources);
      return feed;
    });
  }

  endAll(): void {
    for (const feed of this.#open) feed.end();
  }

  /** Before the work queue stops. */
  close(): void {
    this.#closed = true;
    this.endAll();
    this.awareness.close();
    this.tails.backlogs.close();
    this.#parts.collects.close();
  }

  /** Apart from `open`, whose closures would keep the request's options alive for as long as the feed. */
  #register(feed: BaseFeed<unknown>, resources: Resources): void {
    this.#open.add(feed);
    resources.defer(() => this.#open.delete(feed));
    if (this.#closed) feed.end();
  }
}
