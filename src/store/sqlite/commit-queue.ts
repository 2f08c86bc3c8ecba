import type { Outcome } from './worker/engine.js';
import { errorOf } from './worker/failure.js';

const BATCH_LENGTH = 1024 * 1024;

type Send = (records: string) => Promise<Outcome>;

class RecordBatch {
  records = '';
  size = 0;
  settle!: (outcome: Promise<Outcome>) => void;
  readonly outcome = new Promise<Outcome>((resolve) => {
    this.settle = resolve;
  });
}

/** Gathers all rooms' commits while the disk is busy, so that they share one message and one fsync. */
export class CommitQueue {
  readonly #send: Send;
  readonly #batches: RecordBatch[] = [];
  #sending: Promise<void> | undefined;

  constructor(send: Send) {
    this.#send = send;
  }

  /** Resolves once the record is durable. */
  async add(record: string): Promise<void> {
    let batch = this.#batches.at(-1);
    if (!batch || batch.records.length >= BATCH_LENGTH) {
      batch = new RecordBatch();
      this.#batches.push(batch);
    }
    batch.records += record;
    const place = batch.size++;
    this.#sending ??= this.#sendAll();
    const refusal = (await batch.outcome).refused.get(place);
    if (refusal) throw errorOf(refusal);
  }

  async drain(): Promise<void> {
    await this.#sending;
  }

  async #sendAll(): Promise<void> {
    // Rooms decide their writes together, at the end of a turn of the event loop. This waits for the last of them.
    await new Promise(process.nextTick);
    for (let batch = this.#batches.shift(); batch; batch = this.#batches.shift()) {
      const outcome = this.#send(batch.records);
      batch.settle(outcome);
      await outcome.catch(() => {});
    }
    this.#sending = undefined;
  }
}
