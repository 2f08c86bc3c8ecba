import type { Budget } from '../../budget/budget.js';
import type { Tree } from '../../consistency/tree/tree.js';
import type { Entry } from '../../model/entry.js';
import { Criteria } from '../../query/criteria.js';
import { AsyncStream } from '../../stream/index.js';

/** A sort for a later page goes this many times as deep as the page needs, and at least so far. */
const AHEAD = 16;
const LEAST_DEPTH = 4096;
/** How long an order waits for its next page. */
const KEPT_MS = 60_000;
const KEY_BYTES = 32;
const ORDER_BYTES = 1024;

interface Order {
  /** The keys of the first `depth` occupants, or of fewer if that is all of them. */
  readonly keys: readonly string[];
  readonly depth: number;
  touch(): void;
  drop(): void;
}

/**
 * Remembers how a version of a room was sorted, for whoever pages through it. A million in pages of a
 * thousand take four sorts and not a thousand, and someone who stops at the third page pays for no more
 * than the start of the order. It is a cache.
 */
export class SortedOrders {
  readonly #budget: Budget;
  readonly #orders = new WeakMap<Tree<Entry>, Map<string, Order>>();

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  /** What `select(criteria)` would give from `tree`. The criteria sort, and have a limit. */
  async page(
    tree: Tree<Entry>,
    criteria: Criteria,
    select: (criteria: Criteria) => AsyncStream<Entry>,
  ): Promise<AsyncStream<Entry>> {
    const { where, sort, skip = 0, limit = 0 } = criteria.tree;
    const { key } = new Criteria({ where, sort }, criteria.roots);
    const order = this.#orders.get(tree)?.get(key);
    let keys =
      order && (order.depth >= skip + limit || order.keys.length < order.depth) ? order.keys : undefined;
    if (keys) order?.touch();
    // Most who ask for the top ten want no more.
    else if (skip === 0) return select(criteria);
    else {
      const depth = Math.max(LEAST_DEPTH, AHEAD * (skip + limit));
      const sorted = select(new Criteria({ where, sort, limit: depth }, criteria.roots));
      keys = await sorted.map((entry) => entry.key).toList();
      this.#remember(tree, key, keys, depth);
    }
    return AsyncStream.from(keys.slice(skip, skip + limit)).map((each) => tree.get(each) as Entry);
  }

  #remember(tree: Tree<Entry>, key: string, keys: readonly string[], depth: number): void {
    const orders = this.#orders.get(tree) ?? new Map<string, Order>();
    this.#orders.set(tree, orders);
    orders.get(key)?.drop();
    const bytes = keys.reduce((sum, each) => sum + KEY_BYTES + each.length, ORDER_BYTES + key.length);
    keep(orders, key, { keys, depth }, bytes, this.#budget);
  }
}

/** It stands outside the class, so that the timer and the account cannot keep the tree alive. */
function keep(
  orders: Map<string, Order>,
  key: string,
  order: Pick<Order, 'keys' | 'depth'>,
  bytes: number,
  budget: Budget,
): void {
  const account = budget.cache(() => {
    clearTimeout(timer);
    orders.delete(key);
  });
  if (!account.tryGrow(bytes)) return;
  const drop = () => account.drop();
  const timer = setTimeout(drop, KEPT_MS).unref();
  const touch = () => {
    timer.refresh();
    account.touch();
  };
  orders.set(key, { ...order, touch, drop });
}
