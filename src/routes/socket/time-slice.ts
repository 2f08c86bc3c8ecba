const SLICE_MS = 10;

export interface Waiter {
  wake(): void;
}

/**
 * Shares the event loop among all of an app's sockets. Each has little to do, but when 3,000 join one room,
 * every commit wakes 3,000 feeds. Those that wait for a later turn then send more changes in one message.
 */
export class TimeSlice {
  readonly #waiting = new Set<Waiter>();
  /** Undefined until this turn's slice has begun. */
  #endsAt: number | undefined;

  /** Whether `waiter` may work now. If not, it is woken in a later turn, in order of asking. */
  allows(waiter: Waiter): boolean {
    if (!this.#isSpent()) return true;
    this.#waiting.add(waiter);
    return false;
  }

  #isSpent(): boolean {
    if (this.#endsAt !== undefined) return performance.now() >= this.#endsAt;
    this.#endsAt = performance.now() + SLICE_MS;
    setImmediate(this.#nextTurn);
    return false;
  }

  readonly #nextTurn = (): void => {
    this.#endsAt = undefined;
    for (const waiter of this.#waiting) {
      if (this.#isSpent()) return;
      this.#waiting.delete(waiter);
      waiter.wake();
    }
  };
}
