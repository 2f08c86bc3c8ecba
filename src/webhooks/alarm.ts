/** It reads the clock at least this often, since the clock may be set. */
const LONGEST_MS = 30_000;

/** A wait for a time that may move meanwhile. */
export class Alarm {
  readonly #signal: AbortSignal;
  readonly #sleepers = new Set<() => void>();

  constructor(signal: AbortSignal) {
    this.#signal = signal;
    signal.addEventListener('abort', () => this.lookAgain());
  }

  /** Resolves once the time that `at` gives has come, and rejects when the signal aborts. */
  async until(at: () => number): Promise<void> {
    while (!this.#signal.aborted && at() > Date.now()) {
      await new Promise<void>((resolve) => {
        const wake = () => {
          clearTimeout(timer);
          this.#sleepers.delete(wake);
          resolve();
        };
        const timer = setTimeout(wake, Math.min(at() - Date.now(), LONGEST_MS));
        this.#sleepers.add(wake);
      });
    }
    this.#signal.throwIfAborted();
  }

  lookAgain(): void {
    for (const wake of this.#sleepers) wake();
  }
}
