import { reserveHeap } from '../budget/heap-guard.js';
import { type Limits, limitExceeded } from '../model/limits.js';
import { type Collector, Collectors } from '../stream/index.js';

/** Roughly what V8 spends, in bytes. Text counts a byte for each character on top of these. */
const CONTAINER_BYTES = 96;
const KEY_BYTES = 48;
const ITEM_BYTES = 16;

/**
 * What one collect has made the server keep. A short expression can multiply the room many times
 * over, by `teeing` or by nesting groups, so all of its collectors draw on one budget.
 */
export class Budget {
  readonly #limits: Limits;
  #groups = 0;
  #bytes = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  spend(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.#limits.maxCollectBytes) throw limitExceeded('maxCollectBytes', this.#limits);
    reserveHeap(bytes, this.#limits);
  }

  /** `collector`, paying for each container. */
  containers<T, R>(collector: Collector<T, unknown, R>): Collector<T, unknown, R> {
    return onSupply(collector, () => this.spend(CONTAINER_BYTES));
  }

  /** `downstream`, counting each of its containers as a group. */
  groups<T, R>(downstream: Collector<T, unknown, R>): Collector<T, unknown, R> {
    return onSupply(downstream, () => {
      if (++this.#groups > this.#limits.maxGroups) throw limitExceeded('maxGroups', this.#limits);
    });
  }

  /** A list that pays for each item. Occupants and their values are shared with the room, not copied. */
  list<T>(): Collector<T, unknown, T[]> {
    const paid = (item: T) => {
      this.spend(ITEM_BYTES);
      return item;
    };
    return Collectors.mapping(paid, Collectors.toList());
  }

  /** Supplies maps that pay for each key. */
  readonly map = <V>(): Map<string, V> => new PayingMap(this);
}

class PayingMap<V> extends Map<string, V> {
  readonly #budget: Budget;

  constructor(budget: Budget) {
    super();
    this.#budget = budget;
  }

  override set(key: string, value: V): this {
    const { size } = this;
    super.set(key, value);
    if (this.size > size) this.#budget.spend(KEY_BYTES + key.length);
    return this;
  }
}

function onSupply<T, A, R>(collector: Collector<T, A, R>, notify: () => void): Collector<T, A, R> {
  const supplier = () => {
    notify();
    return collector.supplier();
  };
  return { ...collector, supplier };
}
