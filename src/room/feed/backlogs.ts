import type { Account, Budget } from '../../budget/budget.js';
import type { WorkQueue } from '../../budget/work-queue.js';
import type { Segment } from './segment.js';
import { stopping, Turns } from './turns.js';

/** The part of the budget that segments in the hands of feeds may take before reads of the log wait. */
const SHARE = 0.25;
const RETRY_MS = 50;
/** What a reader in the middle of a revision keeps of the store's last answer. */
const READER_BYTES = 512 * 1024;

/** Paces the feeds that are behind, in all rooms together. They are slowed down, and never refused. */
export class Backlogs {
  readonly #account: Account;
  readonly #mostBytes: number;
  readonly #reads: Turns;

  constructor(budget: Budget, workQueue: WorkQueue) {
    this.#account = budget.open();
    this.#mostBytes = budget.limit * SHARE;
    this.#reads = new Turns(workQueue, 'reading a log');
  }

  /** A feed holds a segment until its consumer asks for more, even if the tail has dropped it by then. */
  lend(segment: Segment): void {
    if (segment.borrowers++ === 0) this.#account.set(this.#account.bytes + bytesOf(segment));
  }

  takeBack(segment: Segment): void {
    if (--segment.borrowers === 0) this.#account.shrink(bytesOf(segment));
  }

  async inTurn<Result>(read: () => Promise<Result>): Promise<Result> {
    // The share may have filled by the time that its turn comes.
    const attempt = async () => (this.#full ? undefined : { result: await read() });
    while (!this.#reads.closed) {
      const outcome = this.#full ? undefined : await this.#reads.take(attempt);
      if (outcome) return outcome.result;
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
    throw stopping();
  }

  close(): void {
    this.#reads.close();
  }

  get #full(): boolean {
    return this.#account.bytes > this.#mostBytes;
  }
}

function bytesOf({ bytes, reader }: Segment): number {
  return bytes + (reader ? READER_BYTES : 0);
}
