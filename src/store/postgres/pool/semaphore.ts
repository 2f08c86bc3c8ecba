/** Lets a fixed number of tasks run at a time, first come first served. */
export class Lane {
  #free: number;
  #waiting: { resolve: () => void; reject: (reason: Error) => void }[] = [];

  constructor(width: number) {
    this.#free = width;
  }

  async run<T>(task: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve, reject) => this.#waiting.push({ resolve, reject }));
    try {
      return await task();
    } finally {
      const next = this.#waiting.shift();
      if (next) next.resolve();
      else this.#free++;
    }
  }

  /** Fails the tasks that have not started. */
  clear(reason: Error): void {
    for (const { reject } of this.#waiting.splice(0)) reject(reason);
  }
}
