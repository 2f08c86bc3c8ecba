import { Budget } from '../budget/budget.js';
import { Permits } from '../budget/permits.js';
import { WorkQueue } from '../budget/work-queue.js';
import { DEFAULT_LIMITS, type Limits } from '../model/limits.js';
import { definedIn } from '../model/options.js';
import { PartialCache } from '../query/partials.js';
import { Background } from './background.js';
import { Expiry } from './expiry/expiry.js';
import { Grace } from './expiry/grace.js';
import { Trimming } from './expiry/trimming.js';
import { Feeds } from './feed/feeds.js';
import { History } from './history/history.js';
import { Rejoins } from './history/rejoin.js';
import type { Observer } from './observer.js';
import { SortedOrders } from './read/sorted-orders.js';
import { Versions } from './read/versions.js';
import { Views } from './read/views.js';
import { Loader } from './residency/loader.js';
import { Residency } from './residency/residency.js';
import { DEFAULT_RETENTION, StoredRetention } from './retention.js';
import type { Retention, Store } from './store.js';
import { WITHDRAWALS_POLL_MS, Withdrawals } from './withdrawals.js';
import { CommitLoop } from './write/commit-loop.js';
import { Committer } from './write/committer.js';
import { Writer } from './write/writer.js';

export interface RoomsOptions {
  readonly limits?: Partial<Limits>;
  /** A bound that is given becomes the store's. One that is left out stays as the store has it. */
  readonly retention?: Partial<Retention>;
  /** A room that nobody has used for this long leaves memory. */
  readonly idleSeconds?: number;
  /** How long a person's highest `seq` is remembered after they have gone. */
  readonly keepSeqSeconds?: number;
  /** @internal Tests use tiny nodes, so that a few occupants make a deep tree. */
  readonly nodeSize?: number;
}

const MiB = 1024 * 1024;

export const DEFAULT_IDLE_SECONDS = 300;
/** Pieces of background work at a time, for a store that does not say. They share one flush. */
const CONCURRENCY = 128;

export type Assembly = ReturnType<typeof assemble>;

/** Builds the parts that serve the rooms of one store, and hands each the others that it uses. */
export function assemble(store: Store, options: RoomsOptions = {}) {
  const limits = { ...DEFAULT_LIMITS, ...definedIn(options.limits) };
  const [budget, permits] = [new Budget(limits), new Permits(limits)];
  const observer: Observer = {};
  const workQueue = new WorkQueue(store.concurrency ?? CONCURRENCY, (work, error) =>
    observer.failed?.(work, error),
  );
  const bytes = store.inMemory ? Math.min(256 * MiB, budget.limit / 8) : DEFAULT_RETENTION.bytes;
  const retention = new StoredRetention(store.facts, { ...DEFAULT_RETENTION, bytes }, options.retention);

  const grace = new Grace();
  const residency = new Residency(store, budget, limits, options.nodeSize);
  const loader = new Loader(store, residency, budget);
  const rules = { limits, retention, secret: store.secret, keepSeqSeconds: options.keepSeqSeconds };
  const committer = new Committer({ store, residency, loader, grace, budget, observer }, rules);
  const writer = new Writer(new CommitLoop(committer, store, limits), residency, grace, budget, limits);
  const versions = new Versions({ store, budget, residency, freshness: loader });
  const partials = new PartialCache(budget);
  const feeds = new Feeds({ store, limits, budget, permits, workQueue, residency, versions, partials });
  const orders = new SortedOrders(budget);
  const views = new Views({ store, versions, writer, budget, permits, limits, partials, orders });
  const history = new History({ store, retention, versions, permits, budget, limits });
  const rejoins = new Rejoins({ store, budget, versions });

  const idleMs = (options.idleSeconds ?? DEFAULT_IDLE_SECONDS) * 1000;
  const expiry = new Expiry({ store, writer, residency, loader, observer }, grace, workQueue);
  const trimming = new Trimming(store, retention, writer, workQueue);
  const background = new Background({ expiry, trimming, residency, budget, observer }, idleMs);
  const withdrawals = new Withdrawals(store, budget);
  background.every(WITHDRAWALS_POLL_MS, 'reading withdrawn tokens', () => withdrawals.poll());

  /** Lets the writes in flight finish, and closes the store. */
  const close = async () => {
    feeds.close();
    const stopped = Promise.all([background.stop(), workQueue.stop()]);
    residency.close();
    await Promise.all([stopped, writer.drained()]);
    await store.close();
  };
  return {
    store,
    limits,
    budget,
    permits,
    observer,
    residency,
    writer,
    feeds,
    versions,
    views,
    history,
    rejoins,
    withdrawals,
    retention,
    background,
    close,
  };
}
