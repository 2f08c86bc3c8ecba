import type { Outcome } from './worker/engine.js';
import { errorOf } from './worker/protocol.js';

const GROUP_LENGTH = 1024 * 1024;

type Send = (records: string) => Promise<Outcome>;

class Group {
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
  readonly #groups: Group[] = [];
  #sending: Promise<void> | undefined;

  constructor(send: Send) {
    this.#send = send;
  }

  /** Resolves once the record is durable. */
  async add(record: string): Promise<void> {
    let group = this.#groups.at(-1);
    if (!group || group.records.length >= GROUP_LENGTH) {
      group = new Group();
      this.#groups.push(group);
    }
    group.records += record;
    const place = group.size++;
    this.#sending ??= this.#sendAll();
    const refusal = (await group.outcome).refused.get(place);
    if (refusal) throw errorOf(refusal);
  }

  async drain(): Promise<void> {
    await this.#sending;
  }

  async #sendAll(): Promise<void> {
    // The requests that arrived together are all read before this turn of the event loop ends.
    await new Promise(setImmediate);
    for (let group = this.#groups.shift(); group; group = this.#groups.shift()) {
      const outcome = this.#send(group.records);
      group.settle(outcome);
      await outcome.catch(() => {});
    }
    this.#sending = undefined;
  }
}
