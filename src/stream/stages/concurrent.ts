import type { Downstream } from './gatherer.js';

interface StartedCall {
  readonly controller: AbortController;
  /** Set once the call has ended: hands on its result or its failure. */
  deliver?: () => void;
}

/** The state of `mapConcurrent`: the calls that have started and whose results have not gone on. */
export class ConcurrentCalls<R> {
  readonly #most: number;
  readonly #ordered: boolean;
  readonly #calls = new Set<StartedCall>();
  #listening = false;
  #failed = false;
  #changed: (() => void) | undefined;

  constructor(most: number, ordered: boolean) {
    this.#most = most;
    this.#ordered = ordered;
  }

  /** If no other call may start yet, gives a promise of the moment when one may. */
  start(
    run: (signal: AbortSignal) => R | PromiseLike<R>,
    downstream: Downstream<R>,
  ): Promise<void> | undefined {
    // A failure that waits its turn has already ended the input.
    if (this.#failed) return this.finish();
    if (!this.#listening) downstream.signal.addEventListener('abort', () => this.#abort());
    this.#listening = true;
    const call: StartedCall = { controller: new AbortController() };
    this.#calls.add(call);
    new Promise<R>((resolve) => resolve(run(call.controller.signal))).then(
      (result) => this.#end(call, () => downstream.push(result)),
      (error) => {
        this.#failed = true;
        this.#end(call, () => downstream.fail(error));
      },
    );
    return this.#calls.size < this.#most ? undefined : this.#fewerThan(this.#most);
  }

  finish(): Promise<void> {
    return this.#fewerThan(1);
  }

  #end(call: StartedCall, deliver: () => void): void {
    call.deliver = deliver;
    for (const next of this.#ordered ? this.#calls : [call]) {
      if (!next.deliver) break;
      this.#calls.delete(next);
      next.deliver();
    }
    this.#changed?.();
    this.#changed = undefined;
  }

  async #fewerThan(count: number): Promise<void> {
    while (this.#calls.size >= count) {
      await new Promise<void>((resume) => {
        this.#changed = resume;
      });
    }
  }

  #abort(): void {
    for (const call of this.#calls) if (!call.deliver) call.controller.abort();
  }
}
