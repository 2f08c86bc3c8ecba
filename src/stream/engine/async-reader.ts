import { Pace } from '../pace.js';
import type { Chain } from './chain.js';
import { ignore } from './promises.js';
import { EMPTY, END, type Plan, type Pull, WAIT } from './protocol.js';
import { DONE } from './reader.js';

/** Settles when a pull that answered WAIT is worth repeating, or the chain closes. */
export function woken(chain: Chain): Promise<void> {
  return new Promise((wake) => {
    if (chain.closed) wake();
    else chain.wake = wake;
  });
}

/** Closes after a failure. If the failure is that someone closed it, they wait for the closing instead. */
export function closeAfterFailure(chain: Chain): void | Promise<void> {
  if (!chain.closed) return chain.abandon();
}

/** `Reader`'s asynchronous twin. It is no generator, whose `return` would queue behind a pending `next`. */
export class AsyncReader<T, V> implements AsyncIterableIterator<V>, AsyncDisposable {
  readonly #plan: Plan<T>;
  readonly #want: number;
  readonly #unpack: (chunk: readonly T[]) => readonly V[];
  readonly #pace = new Pace();
  #pull: Pull<T> | undefined;
  #values: readonly V[] = EMPTY;
  #at = 0;
  #done = false;
  #unanswered = 0;
  #latest: Promise<unknown> | undefined;

  constructor(plan: Plan<T>, want: number, unpack: (chunk: readonly T[]) => readonly V[]) {
    plan.chain.paced = true;
    this.#plan = plan;
    this.#want = want;
    this.#unpack = unpack;
  }

  next(): Promise<IteratorResult<V, undefined>> {
    const before = this.#unanswered++ > 0 ? this.#latest : undefined;
    const answer = before ? before.catch(ignore).then(() => this.#read()) : this.#read();
    this.#latest = answer;
    return answer;
  }

  async #read(): Promise<IteratorResult<V, undefined>> {
    const { chain } = this.#plan;
    try {
      while (!this.#done) {
        chain.check();
        if (this.#at < this.#values.length) return { done: false, value: this.#values[this.#at++] as V };
        if (this.#pace.due) await this.#pace.rest();
        if (chain.closed) continue;
        this.#pull ??= this.#plan.open(Infinity);
        const chunk = this.#pull(this.#want);
        if (chunk === WAIT) await woken(chain);
        else if (chunk === END && !chain.closed) await this.return();
        this.#values = chunk?.length ? this.#unpack(chunk) : EMPTY;
        this.#at = 0;
      }
      return DONE;
    } catch (error) {
      this.#done = true;
      await closeAfterFailure(chain);
      throw error;
    } finally {
      this.#unanswered--;
    }
  }

  /** A `next` that is pending answers that it is done. */
  async return(): Promise<IteratorResult<V, undefined>> {
    if (this.#done) return DONE;
    this.#done = true;
    await this.#plan.chain.close();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return();
  }
}
