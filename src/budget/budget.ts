import { type Limits, limitExceeded } from '../model/limits.js';
import { heapShare } from '../model/machine.js';
import type { Payer } from '../model/payer.js';
import { notApplied } from '../model/problem.js';
import { type Linked, LruList } from './lru-list.js';

/**
 * What memory is wanted for. A room that grew until it was refused must still load, or nobody could
 * read it or leave it, so `reading` may go a little further than `growth`.
 */
export type Purpose = 'growth' | 'reading';

const READING_MARGIN = 1.125;
/** Caches together take at most this part of the budget. */
const CACHE_SHARE = 0.25;
/** Reclaiming frees this much more than it must, so that the next request need not reclaim again. */
const SLACK = 0.02;

/** What the budget needs from those who hold rooms and history. */
export interface Tenants {
  /** Bytes that are held without an account, and cannot be refused. */
  held(): number;
  /** Unloads rooms until `enough`, or until none is left that can go. */
  unload(enough: () => boolean): void;
}

/**
 * The memory of one `Rooms`, in the V8 heap and outside it. Whatever grows with input or with clients
 * opens an account here. The bytes are counted and not measured: a measure includes garbage, and only a
 * forced collection could tell the two apart.
 *
 * When an account asks for more than is left, caches give way first, the least recently used first.
 * Then unused rooms are unloaded. Only then is it refused.
 */
export class Budget {
  readonly limit: number;
  tenants: Tenants = { held: () => 0, unload() {} };
  readonly #limits: Limits;
  readonly #limitName: 'maxMemoryBytes' | 'maxHeapPercent';
  readonly #caches = new LruList<CacheAccount>();
  #counted = 0;
  #cached = 0;

  constructor(limits: Limits) {
    const heap = heapShare(limits.maxHeapPercent);
    this.#limits = limits;
    this.#limitName = limits.maxMemoryBytes <= heap ? 'maxMemoryBytes' : 'maxHeapPercent';
    this.limit = Math.min(limits.maxMemoryBytes, heap);
  }

  get used(): number {
    return this.#counted + this.tenants.held();
  }

  /** The part of `used` that caches hold. */
  get cached(): number {
    return this.#cached;
  }

  open(purpose: Purpose = 'growth'): Account {
    return new Account(this, purpose);
  }

  /** @internal For `Cache`. `letGo` must drop all that it pays for; the budget empties it. */
  cache(letGo: () => void): CacheAccount {
    return new CacheAccount(this, letGo);
  }

  /** Throws unless `bytes` more fit, after reclaiming. It counts nothing. */
  require(bytes: number, purpose: Purpose): void {
    const most = (purpose === 'reading' ? this.limit * READING_MARGIN : this.limit) - bytes;
    if (this.used <= most) return;
    if (most > 0) {
      const enough = () => this.used <= most - this.limit * SLACK;
      this.#dropCaches(enough);
      if (!enough()) this.tenants.unload(enough);
    }
    if (this.used > most) throw limitExceeded(this.#limitName, this.#limits);
  }

  /** Counts bytes that are already held, or with a negative number have been let go. */
  count(bytes: number): void {
    this.#counted += bytes;
  }

  /** @internal Whether `bytes` more fit in `cache`, at the cost of older caches and of unused rooms. */
  fitInCache(cache: CacheAccount, bytes: number): boolean {
    const share = this.limit * CACHE_SHARE;
    if (cache.bytes + bytes > share) return false;
    const withinLimit = () => this.used + bytes <= this.limit;
    const fits = () => withinLimit() && this.#cached + bytes <= share;
    this.#dropCaches(fits, cache);
    // Otherwise a server that is full of idle rooms could cache nothing.
    if (!withinLimit() && this.#cached + bytes <= share / 4) this.tenants.unload(withinLimit);
    return fits();
  }

  /** @internal Counts a change in `cache`, which becomes the most recently used. */
  countCached(cache: CacheAccount, bytes: number): void {
    this.#counted += bytes;
    this.#cached += bytes;
    if (cache.bytes > 0) this.#caches.makeNewest(cache);
    else this.#caches.remove(cache);
  }

  #dropCaches(enough: () => boolean, spared?: CacheAccount): void {
    while (!enough()) {
      // From the start each time, since to drop one item may drop others.
      const { oldest } = this.#caches;
      const cache = oldest === spared ? oldest?.newer : oldest;
      if (!cache) return;
      cache.drop();
    }
  }
}

/** One holder's part of the budget. */
export class Account implements Payer {
  readonly #budget: Budget;
  readonly #purpose: Purpose;
  #bytes = 0;
  #closed = false;

  constructor(budget: Budget, purpose: Purpose) {
    this.#budget = budget;
    this.#purpose = purpose;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** Stops work that has outlived its reader. */
  throwIfClosed(): void {
    if (this.#closed) throw notApplied('The request has ended.');
  }

  /** Throws a 503 unless the bytes fit. It counts nothing, so it is for memory that is let go at once. */
  require(bytes: number): void {
    this.throwIfClosed();
    if (bytes > 0) this.#budget.require(bytes, this.#purpose);
  }

  /** Throws a 503 unless the bytes fit. */
  grow(bytes: number): void {
    this.require(bytes);
    this.set(this.#bytes + bytes);
  }

  shrink(bytes: number): void {
    this.set(Math.max(0, this.#bytes - bytes));
  }

  /** For bytes that are already held, and so cannot be refused. */
  set(bytes: number): void {
    if (this.#closed) return;
    this.#budget.count(bytes - this.#bytes);
    this.#bytes = bytes;
  }

  close(): void {
    this.set(0);
    this.#closed = true;
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** Pays for one item of a `Cache`. */
export class CacheAccount implements Linked<CacheAccount> {
  older: CacheAccount | undefined;
  newer: CacheAccount | undefined;
  readonly #budget: Budget;
  readonly #letGo: () => void;
  #bytes = 0;

  constructor(budget: Budget, letGo: () => void) {
    this.#budget = budget;
    this.#letGo = letGo;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** False if the bytes do not fit, and then they must not be kept. */
  tryGrow(bytes: number): boolean {
    if (!this.#budget.fitInCache(this, bytes)) return false;
    this.#add(bytes);
    return true;
  }

  shrink(bytes: number): void {
    this.#add(-Math.min(bytes, this.#bytes));
  }

  /** Marks the item as just used. */
  touch(): void {
    this.#add(0);
  }

  /** Makes the cache let go of the item. */
  drop(): void {
    this.#letGo();
    this.close();
  }

  close(): void {
    this.shrink(this.#bytes);
  }

  #add(bytes: number): void {
    this.#bytes += bytes;
    this.#budget.countCached(this, bytes);
  }
}
