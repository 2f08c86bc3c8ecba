import { Mutex } from '../../consistency/mutex.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import type { Store } from '../store.js';
import type { Committer } from './committer.js';
import { SMALL_BYTES } from './write.js';
import type { WriteGroup } from './write-queue.js';

/**
 * The one loop that commits for all rooms. At the end of a turn of the event loop it takes the groups that
 * hold their room's mutex and makes one batch of them. The next batch gathers while the store has the last.
 *
 * Whatever could make that batch wait goes beside the loop: a room that must load first comes back when
 * it has, and a large write, or a room that another node has locked, gets a batch of its own.
 */
export class CommitLoop {
  readonly #committer: Committer;
  readonly #limits: Limits;
  readonly #mostRooms: number;
  readonly #shared: boolean;
  /**
   * A room's first timed write reads the log while its batch holds a connection. Many at once could hold
   * every connection of a shared store, and wait for each other.
   */
  readonly #firstTimedWrites = new Mutex();
  /** Oldest first. Requests still join them, so the longer the store takes, the more each flush carries. */
  #ready: WriteGroup[] = [];
  /** How many more batches may be under way. */
  #free: number;
  #scheduled = false;

  constructor(
    committer: Committer,
    store: Pick<Store, 'shared' | 'batchRooms' | 'batchesAtOnce'>,
    limits: Limits,
  ) {
    this.#committer = committer;
    this.#limits = limits;
    this.#mostRooms = store.batchRooms ?? Number.POSITIVE_INFINITY;
    this.#shared = store.shared;
    this.#free = store.batchesAtOnce ?? 2;
  }

  /** Takes a group that holds its room's mutex, and finishes it in bounded time. */
  add(group: WriteGroup): void {
    if (!this.#prepared(group)) return;
    this.#ready.push(group);
    this.#schedule();
  }

  /** If false, the group comes back to `add` once it is. */
  #prepared(group: WriteGroup): boolean {
    const preparing = this.#committer.prepare(group);
    preparing?.then(
      () => this.add(group),
      (error) => this.#committer.fail(group, error),
    );
    return !preparing;
  }

  #schedule(): void {
    if (this.#scheduled || this.#free === 0 || this.#ready.length === 0) return;
    this.#scheduled = true;
    setImmediate(this.#run);
  }

  readonly #run = (): void => {
    this.#scheduled = false;
    const groups = this.#take();
    if (groups.length > 0) {
      this.#free--;
      void this.#committer.commit(groups, false, this.#retry).then(this.#onCommitted);
    }
    this.#schedule();
  };

  #take(): WriteGroup[] {
    const groups: WriteGroup[] = [];
    let [taken, size] = [0, 0];
    for (const group of this.#ready) {
      if (groups.length === this.#mostRooms || size > SMALL_BYTES) break;
      taken++;
      // It may have grown, or its room have been dropped, since it was added.
      if (!this.#prepared(group)) continue;
      group.open = false;
      // On a shared store, forgetting a room locks a floor that other rooms have too.
      if (group.slow || (group.alone && this.#shared)) this.#commitAlone(group);
      else {
        groups.push(group);
        size += group.size;
      }
    }
    this.#ready = this.#ready.slice(taken);
    return groups;
  }

  #commitAlone(group: WriteGroup): void {
    const commit = () => this.#committer.commit([group], true, this.#retry);
    const first = group.timed && group.queue.room.state.head.lastEventAt === undefined;
    void (first && this.#shared ? this.#firstTimedWrites.run(commit) : commit());
  }

  readonly #retry = (group: WriteGroup, needsOwnBatch: boolean): void => {
    if (!needsOwnBatch) this.add(group);
    else if (this.#prepared(group)) this.#commitAlone(group);
  };

  readonly #onCommitted = (): void => {
    this.#free++;
    const tooOld = performance.now() - this.#limits.maxWaitSeconds * 1000;
    const overdue = this.#ready.findIndex(({ openedAt }) => openedAt >= tooOld);
    for (const group of this.#ready.splice(0, overdue < 0 ? this.#ready.length : overdue))
      this.#committer.fail(group, limitExceeded('maxWaitSeconds', this.#limits));
    if (!this.#scheduled) this.#run();
  };
}
