import type { Budget, CacheAccount } from './budget.js';

/** Roughly what V8 spends on one item, apart from its key and value. */
const ITEM_BYTES = 300;

export interface CacheOptions<Value> {
  /** An item goes this long after it was set. Setting it again starts the time again. */
  readonly keptMs?: number;
  /** Called once for each value that leaves the cache, for whatever reason, unless it leaves by `take`. */
  readonly onDrop?: (value: Value) => void;
}

interface Item<Value> {
  readonly value: Value;
  readonly account: CacheAccount;
  readonly setAt: number;
}

/**
 * A map of what can be had again. Its items are paid for from the budget, which drops the least recently
 * used of all its caches whenever it needs memory. So any call that asks the budget for memory can drop any item.
 */
export class Cache<Key, Value> {
  readonly #budget: Budget;
  readonly #options: CacheOptions<Value>;
  /** In the order in which they were set. */
  readonly #items = new Map<Key, Item<Value>>();
  #timer: NodeJS.Timeout | undefined;

  constructor(budget: Budget, options: CacheOptions<Value> = {}) {
    this.#budget = budget;
    this.#options = options;
  }

  get size(): number {
    return this.#items.size;
  }

  /** Marks the item as just used. */
  get(key: Key): Value | undefined {
    const item = this.#items.get(key);
    if (!item) return undefined;
    if (this.#msLeft(item) <= 0) return void this.delete(key);
    item.account.touch();
    return item.value;
  }

  /** Drops what the key had. False if the new value does not fit, and then it is not kept. */
  set(key: Key, value: Value, bytes: number): boolean {
    if (this.#items.get(key)?.value === value) this.take(key);
    else this.delete(key);
    const account = this.#budget.cache(() => this.delete(key));
    const keyBytes = typeof key === 'string' ? 2 * key.length : 0;
    if (!account.tryGrow(ITEM_BYTES + keyBytes + bytes)) return false;
    this.#items.set(key, { value, account, setAt: performance.now() });
    if (!this.#timer) this.#dropOld();
    return true;
  }

  /** Pays for more in a value that grows. False if the key is gone or the bytes do not fit. */
  grow(key: Key, bytes: number): boolean {
    const item = this.#items.get(key);
    if (!item?.account.tryGrow(bytes)) return false;
    // Making space unloads rooms, which may delete this very item.
    if (this.#items.get(key) === item) return true;
    item.account.close();
    return false;
  }

  shrink(key: Key, bytes: number): void {
    this.#items.get(key)?.account.shrink(bytes);
  }

  /** Removes a value and hands it to the caller, who pays for it from now on. */
  take(key: Key): Value | undefined {
    const item = this.#items.get(key);
    this.#items.delete(key);
    item?.account.close();
    return item?.value;
  }

  delete(key: Key): void {
    if (!this.#items.has(key)) return;
    const value = this.take(key) as Value;
    this.#options.onDrop?.(value);
  }

  clear(): void {
    for (const key of this.#items.keys()) this.delete(key);
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #msLeft({ setAt }: Item<Value>): number {
    const { keptMs } = this.#options;
    return keptMs === undefined ? Infinity : setAt + keptMs - performance.now();
  }

  /** Drops the items whose time is up, and waits for the next. */
  #dropOld(): void {
    this.#timer = undefined;
    if (this.#options.keptMs === undefined) return;
    for (const [key, item] of this.#items) {
      const ms = this.#msLeft(item);
      if (ms <= 0) this.delete(key);
      else {
        this.#timer = setTimeout(() => this.#dropOld(), ms).unref();
        return;
      }
    }
  }
}
