const FIRST_MS = 200;
const LONGEST_MS = 30_000;

/** How long to wait after this many failures in a row. */
export function backoff(failures: number): number {
  if (failures <= 0) return 0;
  return (Math.min(FIRST_MS * 2 ** (failures - 1), LONGEST_MS) * (1 + Math.random())) / 2;
}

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
