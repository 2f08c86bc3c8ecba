import type { Budget, CacheAccount } from '../budget/budget.js';

/** Roughly what V8 spends on one remembered partial result and on one query, apart from their contents. */
const PARTIAL_BYTES = 96;
const QUERY_BYTES = 512;

/** A collector's container for one leaf. Nothing may change it. */
export interface PartialResult {
  readonly container: unknown;
  readonly bytes: number;
}

/** The partial results of the collects of one `Rooms`. They are a cache, and give way under the budget. */
export class PartialCache {
  readonly #budget: Budget;
  readonly #queries = new Map<string, Partials>();

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  of(room: string, query: string): Partials {
    const key = `${room}\n${query}`;
    const known = this.#queries.get(key);
    if (known) return known;
    const listed = (partials: Partials | undefined) =>
      partials ? this.#queries.set(key, partials) : this.#queries.delete(key);
    return new Partials(this.#budget, QUERY_BYTES + key.length, listed);
  }
}

/**
 * What one query has worked out for each leaf of one room. A leaf that a write replaces takes its
 * partial result with it when it is collected, and the next whole run stops paying for that.
 */
export class Partials {
  readonly #account: CacheAccount;
  readonly #ownBytes: number;
  readonly #listed: (partials: Partials | undefined) => void;
  #byLeaf = new WeakMap<object, PartialResult>();

  /** `listed` is told when this starts to hold something, and when it no longer does. */
  constructor(budget: Budget, ownBytes: number, listed: (partials: Partials | undefined) => void) {
    this.#ownBytes = ownBytes;
    this.#listed = listed;
    this.#account = budget.cache(() => {
      this.#byLeaf = new WeakMap();
      listed(undefined);
    });
  }

  get(leaf: object): PartialResult | undefined {
    return this.#byLeaf.get(leaf);
  }

  /** Remembers the container if the budget has space for it. */
  add(leaf: object, container: unknown, contentBytes: number): PartialResult {
    const partial = { container, bytes: PARTIAL_BYTES + contentBytes };
    const first = this.#account.bytes === 0;
    if (!this.#account.tryGrow(partial.bytes + (first ? this.#ownBytes : 0))) return partial;
    if (first) this.#listed(this);
    this.#byLeaf.set(leaf, partial);
    return partial;
  }

  /** After a run over the whole room, whose partial results came to `bytes`. */
  settle(bytes: number): void {
    this.#account.shrink(Math.max(0, this.#account.bytes - this.#ownBytes - bytes));
  }
}
