import type { Work, WorkQueue } from '../../budget/work-queue.js';
import type { StoredRetention } from '../retention.js';
import type { Store } from '../store.js';
import type { Writer } from '../write/writer.js';

/** Has the store drop old history, and forgets the rooms that are left with nothing. */
export class Trimming {
  readonly #store: Store;
  readonly #retention: StoredRetention;
  readonly #forgetting: Work<string>;
  #heldAfterTrim = 0;

  constructor(store: Store, retention: StoredRetention, writer: Writer, workQueue: WorkQueue) {
    this.#store = store;
    this.#retention = retention;
    this.#forgetting = workQueue.kind(
      (name) => `forgetting ${name}`,
      async (name: string) => {
        await writer.write(name, { kind: 'forget', keptRevision: (await store.kept(name)).revision });
      },
    );
  }

  /** The bytes of this process's memory that the store has taken since the last trim. */
  get growth(): number {
    return (this.#store.heldBytes ?? 0) - this.#heldAfterTrim;
  }

  async trim(): Promise<void> {
    const dead = await this.#store.trim(await this.#retention.refresh());
    this.#heldAfterTrim = this.#store.heldBytes ?? 0;
    for (const name of dead) this.#forgetting.add(name);
    await this.#forgetting.idle();
  }
}
