/** A fixed number of permits, given first come first served. */
export class Semaphore {
  #free: number;
  readonly #waiting: { resolve: () => void; reject: (reason: Error) => void }[] = [];

  constructor(permits: number) {
    this.#free = permits;
  }

  async acquire(): Promise<void> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  release(): void {
    const next = this.#waiting.shift();
    if (next) next.resolve();
    else this.#free++;
  }

  /** Fails those who are waiting. */
  clear(reason: Error): void {
    for (const { reject } of this.#waiting.splice(0)) reject(reason);
  }
}
