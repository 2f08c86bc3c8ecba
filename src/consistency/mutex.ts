/** How long a task may wait for its turn, and the error that it gets after that. */
export interface Patience {
  readonly ms: number;
  error(): Error;
}

/**
 * Runs asynchronous tasks one at a time, first come first served. Without it, two writes could both
 * read revision 7 while the store is busy, and both publish a revision 8 that lacks the other.
 */
export class Mutex {
  #locked = false;
  readonly #waiters = new Set<() => void>();

  get locked(): boolean {
    return this.#locked;
  }

  async run<T>(task: () => T | Promise<T>, patience?: Patience): Promise<T> {
    if (this.#locked) await this.#turn(patience);
    this.#locked = true;
    try {
      return await task();
    } finally {
      this.#handOn();
    }
  }

  #turn(patience: Patience | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const waiter = () => {
        clearTimeout(timer);
        resolve();
      };
      const giveUp = () => {
        this.#waiters.delete(waiter);
        reject(patience?.error());
      };
      const timer = patience && setTimeout(giveUp, Math.min(patience.ms, 2 ** 31 - 1));
      this.#waiters.add(waiter);
    });
  }

  /** The lock passes straight to the next in line and never comes free between, so nobody can barge. */
  #handOn(): void {
    for (const next of this.#waiters) {
      this.#waiters.delete(next);
      next();
      return;
    }
    this.#locked = false;
  }
}
