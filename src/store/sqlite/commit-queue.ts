import type { RoomHead } from '../../room/store.js';

const GROUP_LENGTH = 1024 * 1024;

type Send = (records: string, filed: boolean) => Promise<RoomHead | undefined>;

class Group {
  records = '';
  filed = false;
  settle!: (outcome: ReturnType<Send>) => void;
  readonly stored = new Promise<RoomHead | undefined>((resolve) => {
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

  add(record: string, filed: boolean): ReturnType<Send> {
    let group = this.#groups.at(-1);
    if (!group || group.records.length >= GROUP_LENGTH) {
      group = new Group();
      this.#groups.push(group);
    }
    group.records += record;
    group.filed ||= filed;
    this.#sending ??= this.#sendAll();
    return group.stored;
  }

  async drain(): Promise<void> {
    await this.#sending;
  }

  async #sendAll(): Promise<void> {
    // The requests that arrived together are all read before this turn of the event loop ends.
    await new Promise(setImmediate);
    for (let group = this.#groups.shift(); group; group = this.#groups.shift()) {
      const outcome = this.#send(group.records, group.filed);
      group.settle(outcome);
      await outcome.catch(() => {});
    }
    this.#sending = undefined;
  }
}
