import { type Limits, limitExceeded } from '../../model/limits.js';
import { type Collector, Collectors } from '../../stream/index.js';
import type { Meter } from './meter.js';

/** Roughly what V8 spends, in bytes. Text counts a byte for each character on top of these. */
const CONTAINER_BYTES = 96;
const KEY_BYTES = 48;
const ITEM_BYTES = 16;

/**
 * What one collect may keep. A short expression can multiply the room many times over, by `teeing` or
 * by nesting groups, so all of its collectors share one allowance.
 *
 * `max-collect-bytes` bounds the structure of the result, which the expression decides. The memory
 * budget pays for that too, and for the lines and values in it.
 */
export class Allowance {
  /** Whether a collector keeps every element that it is given. */
  keepsAll = false;
  readonly #limits: Limits;
  readonly #meter: Meter;
  #groups = 0;
  #bytes = 0;

  constructor(limits: Limits, meter: Meter) {
    this.#limits = limits;
    this.#meter = meter;
  }

  /** All that has been paid for. */
  get held(): number {
    return this.#meter.bytes;
  }

  /** Starts again, once the containers so far have been handed on. */
  reset(): void {
    this.#groups = 0;
    this.#bytes = 0;
    this.#meter.add(-this.held);
  }

  spend(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.#limits.maxCollectBytes) throw limitExceeded('maxCollectBytes', this.#limits);
    this.#meter.add(bytes);
  }

  /** Pays for a value that is kept, in the place of `former` if there was one. */
  keep<T>(value: T, former?: unknown): T {
    if (value !== former) this.#meter.add(sizeOf(value) - sizeOf(former));
    return value;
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

  /** A list that pays for each item. */
  list<T>(): Collector<T, unknown, T[]> {
    this.keepsAll = true;
    const paid = (item: T) => {
      this.spend(ITEM_BYTES);
      return this.keep(item);
    };
    return Collectors.mapping(paid, Collectors.toList());
  }

  /** Supplies maps that pay for each key. */
  readonly groupMap = <V>(): Map<string, V> => new PayingMap(this);

  /** Supplies maps that pay for each key and each value. */
  readonly valueMap = <V>(): Map<string, V> => new ValueMap(this);
}

class PayingMap<V> extends Map<string, V> {
  constructor(protected readonly allowance: Allowance) {
    super();
  }

  override set(key: string, value: V): this {
    const { size } = this;
    super.set(key, value);
    if (this.size > size) this.allowance.spend(KEY_BYTES + key.length);
    return this;
  }
}

class ValueMap<V> extends PayingMap<V> {
  override set(key: string, value: V): this {
    return super.set(key, this.allowance.keep(value, this.get(key)));
  }
}

function sizeOf(value: unknown): number {
  if (typeof value === 'string') return ITEM_BYTES + value.length;
  if (typeof value !== 'object' || value === null) return 0;
  let bytes = KEY_BYTES;
  for (const member of Object.values(value)) bytes += ITEM_BYTES + sizeOf(member);
  return bytes;
}

function onSupply<T, A, R>(collector: Collector<T, A, R>, notify: () => void): Collector<T, A, R> {
  const supplier = () => {
    notify();
    return collector.supplier();
  };
  return { ...collector, supplier };
}
