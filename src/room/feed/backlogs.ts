import { setTimeout as sleep } from 'node:timers/promises';
import type { Account } from '../../budget/budget.js';
import type { Work } from '../../budget/work-queue.js';
import { notApplied } from '../../model/problem.js';
import type { Foundation } from '../context.js';
import type { Segment } from './segment.js';

/** The part of the budget that segments in the hands of feeds may take before reads of the log wait. */
const SHARE = 0.25;
const RETRY_MS = 50;
/** What a reader in the middle of a revision keeps of the store's last answer. */
const READER_BYTES = 512 * 1024;

/** Paces the feeds that are behind, in all rooms together. They are slowed down, and never refused. */
export class Backlogs {
  readonly #account: Account;
  readonly #mostBytes: number;
  readonly #reads: Work<() => Promise<void>>;
  readonly #waiting = new Set<(error: unknown) => void>();
  #closed = false;

  constructor({ budget, workQueue }: Foundation) {
    this.#account = budget.open();
    this.#mostBytes = budget.limit * SHARE;
    this.#reads = workQueue.kind(
      () => 'reading a log',
      (read: () => Promise<void>) => read(),
    );
  }

  /** A feed holds a segment until its consumer asks for more, even if the hub has dropped it by then. */
  lend(segment: Segment): void {
    if (segment.borrowers++ === 0) this.#account.set(this.#account.bytes + bytesOf(segment));
  }

  takeBack(segment: Segment): void {
    if (--segment.borrowers === 0) this.#account.shrink(bytesOf(segment));
  }

  async inTurn<Result>(read: () => Promise<Result>): Promise<Result> {
    while (!this.#closed) {
      const outcome = this.#full ? undefined : await this.#queue(read);
      if (outcome) return outcome.result;
      await sleep(RETRY_MS);
    }
    throw stopping();
  }

  /** Fails the reads that have not ended, since the work queue is about to drop them. */
  close(): void {
    this.#closed = true;
    for (const reject of this.#waiting) reject(stopping());
  }

  get #full(): boolean {
    return this.#account.bytes > this.#mostBytes;
  }

  /** Gives nothing if the share has filled by the time that its turn comes. */
  #queue<Result>(read: () => Promise<Result>): Promise<{ result: Result } | undefined> {
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      this.#reads.add(async () => {
        if (this.#full) resolve(undefined);
        else await read().then((result) => resolve({ result }), reject);
        this.#waiting.delete(reject);
      });
    });
  }
}

function bytesOf({ bytes, reader }: Segment): number {
  return bytes + (reader ? READER_BYTES : 0);
}

export function stopping() {
  return notApplied('The server is stopping.');
}
