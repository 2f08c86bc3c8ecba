import { SLICE_MS } from '../../../stream/pace.js';

/**
 * Estimates the time that paced work has had for itself. The wall clock would also count everyone else's
 * turns, and so make cheap work on a busy server look costly. Such work takes one slice in each turn of
 * the event loop, so the turns are counted.
 */
export class WorkClock implements Disposable {
  readonly #start = performance.now();
  #turns = 0;
  #next: NodeJS.Immediate | undefined;

  constructor() {
    this.#count();
  }

  get ms(): number {
    return Math.min(performance.now() - this.#start, this.#turns * SLICE_MS);
  }

  [Symbol.dispose](): void {
    clearImmediate(this.#next);
  }

  #count(): void {
    this.#turns++;
    this.#next = setImmediate(() => this.#count());
  }
}
