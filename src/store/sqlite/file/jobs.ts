import { setImmediate } from 'node:timers/promises';
import type { Database } from './database.js';

const STEP_MS = 2;

/** Work that yields wherever commits may pass, and wherever a crash may end it. */
export type Job = Generator<void>;

/** Runs jobs in short transactions that nobody is promised. */
export class JobRunner {
  /** Ends every job at its next step, for as long as it is set. */
  stopped = false;
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  async run(job: Job): Promise<void> {
    try {
      for (let done = false; !done && !this.stopped; await setImmediate()) {
        const until = performance.now() + STEP_MS;
        this.#database.unsynced(() => {
          do done = job.next().done ?? false;
          while (!done && performance.now() < until);
        });
      }
    } finally {
      job.return(undefined);
    }
  }
}
