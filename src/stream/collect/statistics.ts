import { describe } from '../errors.js';

/** Of no elements: `min` is Infinity, `max` is -Infinity, and the rest are 0. */
export interface Statistics {
  count: number;
  sum: number;
  min: number;
  max: number;
  average: number;
}

/** Running statistics, with Neumaier's compensation so that rounding errors do not add up. */
export class Tally {
  #count = 0;
  #sum = 0;
  #lost = 0;
  #min = Infinity;
  #max = -Infinity;

  add(value: number): void {
    if (typeof value !== 'number')
      throw new TypeError(`Only numbers can be added up, not ${describe(value)}`);
    this.#include(1, value, value, value);
  }

  merge(other: Tally): this {
    this.#include(other.#count, other.#sum, other.#min, other.#max);
    this.#lost += other.#lost;
    return this;
  }

  statistics(): Statistics {
    const count = this.#count;
    const sum = Number.isFinite(this.#sum) ? this.#sum + this.#lost : this.#sum;
    return { count, sum, min: this.#min, max: this.#max, average: count === 0 ? 0 : sum / count };
  }

  #include(count: number, amount: number, min: number, max: number): void {
    const before = this.#sum;
    const sum = before + amount;
    this.#lost += Math.abs(before) >= Math.abs(amount) ? before - sum + amount : amount - sum + before;
    this.#sum = sum;
    this.#count += count;
    this.#min = Math.min(this.#min, min);
    this.#max = Math.max(this.#max, max);
  }
}
