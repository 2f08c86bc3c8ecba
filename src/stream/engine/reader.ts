import { EMPTY, END, type Plan, type Pull } from './protocol.js';

export const DONE = Object.freeze({ done: true, value: undefined } as const);

/** Reads a plan one value at a time: `unpack` says which values a chunk stands for. */
export class Reader<T, V> implements IterableIterator<V>, Disposable {
  readonly #plan: Plan<T>;
  readonly #want: number;
  readonly #unpack: (chunk: readonly T[]) => readonly V[];
  #pull: Pull<T> | undefined;
  #values: readonly V[] = EMPTY;
  #at = 0;
  #done = false;

  constructor(plan: Plan<T>, want: number, unpack: (chunk: readonly T[]) => readonly V[]) {
    this.#plan = plan;
    this.#want = want;
    this.#unpack = unpack;
  }

  next(): IteratorResult<V, undefined> {
    if (this.#done) return DONE;
    const { chain } = this.#plan;
    try {
      for (chain.check(); this.#at === this.#values.length; chain.check()) {
        this.#pull ??= this.#plan.open(Infinity);
        const chunk = this.#pull(this.#want);
        if (chunk === END && !chain.closed) return this.return();
        this.#values = chunk?.length ? this.#unpack(chunk) : EMPTY;
        this.#at = 0;
      }
      return { done: false, value: this.#values[this.#at++] as V };
    } catch (error) {
      this.#done = true;
      chain.abandon();
      throw error;
    }
  }

  return(): IteratorResult<V, undefined> {
    this.#done = true;
    this.#plan.chain.close();
    return DONE;
  }

  [Symbol.iterator](): this {
    return this;
  }

  [Symbol.dispose](): void {
    this.return();
  }
}
