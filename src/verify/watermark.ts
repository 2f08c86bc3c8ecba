import type { Operation } from './history.js';

/** How many leading items pass `test`, in a list where none passes after one has failed. */
export function bisect<T>(items: readonly T[], test: (item: T) => boolean): number {
  let low = 0;
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (test(items[middle] as T)) low = middle + 1;
    else high = middle;
  }
  return low;
}

export interface Mark {
  time: number;
  value: number;
  /** The operation that raised the mark this high. */
  by?: Operation;
}

/** The highest value so far, as a function of time. Raise it in order of time. */
export class Watermark {
  readonly #marks: Mark[];

  constructor(value: number) {
    this.#marks = [{ time: -Infinity, value }];
  }

  raise(time: number, value: number, by: Operation): void {
    if (value > (this.#marks.at(-1) as Mark).value) this.#marks.push({ time, value, by });
  }

  /** Strictly before: two equal readings of the clock do not say which came first. */
  before(time: number): Mark {
    return this.#marks[bisect(this.#marks, (mark) => mark.time < time) - 1] as Mark;
  }
}
