import type { Work, WorkQueue } from '../../budget/work-queue.js';
import { notApplied } from '../../model/problem.js';

/** One kind of task in the work queue, for which a feed waits. */
export class Turns {
  readonly #work: Work<() => Promise<void>>;
  readonly #waiting = new Set<(error: unknown) => void>();
  #closed = false;

  constructor(workQueue: WorkQueue, name: string) {
    this.#work = workQueue.kind(
      () => name,
      (task: () => Promise<void>) => task(),
    );
  }

  get closed(): boolean {
    return this.#closed;
  }

  take<Result>(task: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw stopping();
      this.#waiting.add(reject);
      this.#work.add(async () => {
        await task().then(resolve, reject);
        this.#waiting.delete(reject);
      });
    });
  }

  /** Fails the tasks that have not ended, since the work queue is about to drop them. */
  close(): void {
    this.#closed = true;
    for (const reject of this.#waiting) reject(stopping());
  }
}

export function stopping() {
  return notApplied('The server is stopping.');
}
