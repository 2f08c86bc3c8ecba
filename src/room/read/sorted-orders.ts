import type { Budget } from '../../budget/budget.js';
import { Cache } from '../../budget/cache.js';
import type { Tree } from '../../consistency/tree/tree.js';
import type { Entry } from '../../model/entry.js';
import { Criteria } from '../../query/criteria.js';
import { keyOfTree } from '../../query/syntax/key.js';
import { AsyncStream } from '../../stream/index.js';

/** A sort for a later page goes this many times as deep as the page needs, and at least so far. */
const AHEAD = 16;
const LEAST_DEPTH = 4096;
/** How long an order waits for its next page. */
const KEPT_MS = 60_000;
const KEY_BYTES = 32;

interface Order {
  /** The keys of the first `depth` occupants, or of fewer if that is all of them. */
  readonly keys: readonly string[];
  readonly depth: number;
  readonly bytes: number;
}

/**
 * Remembers how a version of a room was sorted, for whoever pages through it. A million in pages of a
 * thousand take four sorts and not a thousand, and someone who stops at the third page pays for no more
 * than the start of the order. It is a cache.
 */
export class SortedOrders {
  readonly #orders: Cache<string, Order>;
  /** The cache knows a version by its number here, so that an order does not keep its tree alive. */
  readonly #numbers = new WeakMap<Tree<Entry>, number>();
  #lastNumber = 0;

  constructor(budget: Budget) {
    this.#orders = new Cache(budget, { keptMs: KEPT_MS });
  }

  /** What `select(criteria)` would give from `tree`. The criteria sort, and have a limit. */
  async page(
    tree: Tree<Entry>,
    criteria: Criteria,
    select: (criteria: Criteria) => AsyncStream<Entry>,
  ): Promise<AsyncStream<Entry>> {
    const { where, sort, skip = 0, limit = 0 } = criteria.tree;
    if (!this.#numbers.has(tree)) this.#numbers.set(tree, ++this.#lastNumber);
    const key = `${this.#numbers.get(tree)}\n${keyOfTree({ where, sort })}`;
    let order = this.#orders.get(key);
    if (!order || (order.depth < skip + limit && order.keys.length === order.depth)) {
      // Most who ask for the top ten want no more.
      if (skip === 0) return select(criteria);
      const depth = Math.max(LEAST_DEPTH, AHEAD * (skip + limit));
      const sorted = select(new Criteria({ where, sort, limit: depth }, criteria.roots));
      const keys = await sorted.map((entry) => entry.key).toList();
      order = { keys, depth, bytes: keys.reduce((sum, each) => sum + KEY_BYTES + each.length, 0) };
    }
    this.#orders.set(key, order, order.bytes);
    return AsyncStream.from(order.keys.slice(skip, skip + limit)).map((each) => tree.get(each) as Entry);
  }
}
