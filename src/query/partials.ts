import type { Budget } from '../budget/budget.js';
import { Cache } from '../budget/cache.js';

/** Roughly what V8 spends on one remembered partial result, apart from its contents. */
const PARTIAL_BYTES = 96;

/** A collector's container for one leaf. Nothing may change it. */
export interface PartialResult {
  readonly container: unknown;
  readonly bytes: number;
}

/** The partial results of the collects of one `Rooms`. They are a cache, and give way under the budget. */
export class PartialCache {
  readonly #cache: Cache<string, Partials>;

  constructor(budget: Budget) {
    this.#cache = new Cache(budget, { onDrop: (partials) => partials.forget() });
  }

  of(room: string, query: string): Partials {
    const key = `${room}\n${query}`;
    return this.#cache.get(key) ?? new Partials(this.#cache, key);
  }
}

/**
 * What one query has worked out for each leaf of one room. A leaf that a write replaces takes its
 * partial result with it when it is collected, and the next whole run stops paying for that.
 */
export class Partials {
  readonly #cache: Cache<string, Partials>;
  readonly #key: string;
  #byLeaf = new WeakMap<object, PartialResult>();
  /** Above 0 exactly while this is in the cache. */
  #bytes = 0;

  constructor(cache: Cache<string, Partials>, key: string) {
    this.#cache = cache;
    this.#key = key;
  }

  get(leaf: object): PartialResult | undefined {
    return this.#byLeaf.get(leaf);
  }

  /** Remembers the container if the budget has space for it. */
  add(leaf: object, container: unknown, contentBytes: number): PartialResult {
    const partial = { container, bytes: PARTIAL_BYTES + contentBytes };
    const [cache, key] = [this.#cache, this.#key];
    // Of two runs that began together, only the first to have a result remembers any.
    const fits =
      this.#bytes > 0
        ? cache.grow(key, partial.bytes)
        : !cache.get(key) && cache.set(key, this, partial.bytes);
    if (!fits) return partial;
    this.#bytes += partial.bytes;
    this.#byLeaf.set(leaf, partial);
    return partial;
  }

  /** After a run over the whole room, whose partial results came to `bytes`. */
  settle(bytes: number): void {
    if (bytes >= this.#bytes) return;
    if (bytes === 0) this.#cache.delete(this.#key);
    else this.#cache.shrink(this.#key, this.#bytes - bytes);
    this.#bytes = bytes;
  }

  forget(): void {
    this.#byLeaf = new WeakMap();
    this.#bytes = 0;
  }
}
