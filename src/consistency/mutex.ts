import { LONGEST_TIMER_MS } from '../stream/timers.js';

/** How long a task may wait for its turn, and the error that it gets after that. */
export interface Timeout {
  readonly ms: number;
  error(): Error;
}

/**
 * Runs asynchronous tasks one at a time, first come first served. Without it, two writes could both
 * read revision 7 while the store is busy, and both publish a revision 8 that lacks the other.
 */
export class Mutex {
  #locked = false;
  /** Made on the first wait, which most rooms never have. */
  #waiters: Set<() => void> | undefined;

  get locked(): boolean {
    return this.#locked;
  }

  async run<T>(task: () => T | Promise<T>, timeout?: Timeout): Promise<T> {
    const turn = this.acquire(timeout);
    if (turn) await turn;
    try {
      return await task();
    } finally {
      this.release();
    }
  }

  /** Takes the lock: at once if it is free, and otherwise when the promise resolves. */
  acquire(timeout?: Timeout): Promise<void> | undefined {
    if (this.#locked) return this.#turn(timeout);
    this.#locked = true;
    return undefined;
  }

  #turn(timeout: Timeout | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const waiter = () => {
        clearTimeout(timer);
        resolve();
      };
      const giveUp = () => {
        this.#waiters?.delete(waiter);
        reject(timeout?.error());
      };
      const timer = timeout && setTimeout(giveUp, Math.min(timeout.ms, LONGEST_TIMER_MS));
      this.#waiters ??= new Set();
      this.#waiters.add(waiter);
    });
  }

  /** The lock passes straight to the next in line and never comes free between, so nobody can barge. */
  release(): void {
    for (const next of this.#waiters ?? []) {
      this.#waiters?.delete(next);
      next();
      return;
    }
    this.#locked = false;
  }
}
