import type { Work, WorkQueue } from '../../budget/work-queue.js';
import type { RoomHead, Store } from '../store.js';
import type { Loader } from './loader.js';
import type { Residency } from './residency.js';
import type { ResidentRoom } from './resident-room.js';

/** Looks for what other nodes have written to rooms that have feeds. */
export class Freshness {
  readonly beforeRead: Loader['beforeRead'];
  readonly #store: Store;
  readonly #following: Work<string>;

  constructor(store: Store, workQueue: WorkQueue, residency: Residency, loader: Loader) {
    this.#store = store;
    this.beforeRead = (room) => loader.beforeRead(room);
    this.#following = workQueue.kind(
      (name) => `following ${name}`,
      async (name: string) => {
        if (!residency.peek(name)?.hub) return;
        const room = residency.hold(name, 'passing');
        await this.beforeRead(room)?.finally(() => residency.release(room));
      },
    );
    store.watch?.((name) => {
      if (residency.peek(name)?.hub) this.#following.addAgain(name);
    });
  }

  /** A lost hint only delays a feed until this. */
  async poll(followed: Iterable<ResidentRoom>): Promise<void> {
    if (!this.#store.shared) return;
    const known = new Map<string, RoomHead>();
    for (const { name, state } of followed) known.set(name, state.head);
    if (known.size === 0) return;
    const changed = known.keys();
    for (const name of changed) this.#following.addAgain(name);
  }
}
