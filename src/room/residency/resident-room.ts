import type { Budget } from '../../budget/budget.js';
import { BulkChanges, type Changes } from '../../model/bulk-changes.js';
import type { FeedHub } from '../feed/feed-hub.js';
import type { PastVersions } from '../history/past-versions.js';
import type { RoomState } from '../room-state.js';
import type { WriteQueue } from '../write/write-queue.js';
import { footprintOf, retiredBytes } from './footprint.js';
import { Pins } from './pins.js';

/** A room in memory: the pointer to its published state, and what is attached to it while in use. */
export class ResidentRoom {
  /** While it has writes, while it has feeds, and while it has past versions. An idle room pays for none. */
  queue: WriteQueue | undefined;
  hub: FeedHub | undefined;
  past: PastVersions | undefined;
  #pins: Pins | undefined;
  #state: RoomState;
  #loaded = false;

  constructor(
    readonly name: string,
    empty: RoomState,
  ) {
    this.#state = empty;
  }

  /** The last state that is known to be stored. Readers see nothing else. */
  get state(): RoomState {
    return this.#state;
  }

  get loaded(): boolean {
    return this.#loaded;
  }

  /** Has the budget count the present version for as long as a reader keeps it. Call the result once done. */
  pin(budget: Budget): () => void {
    this.#pins ??= new Pins(budget);
    const pins = this.#pins;
    const unpin = pins.add(footprintOf(this.#state));
    return () => {
      unpin();
      if (!pins.any && this.#pins === pins) this.#pins = undefined;
    };
  }

  /** For `Residency.publish`. `changes` lead to `state`, if they are known. */
  replace(state: RoomState, changes: Changes | undefined): void {
    const old = this.#state;
    this.#state = state;
    this.#loaded = true;
    const listed = changes instanceof BulkChanges ? undefined : changes;
    if (state.tree !== old.tree) this.#pins?.retire(listed ? retiredBytes(listed) : footprintOf(old));
    if (state.head.erased !== old.head.erased) this.past?.clear();
    this.hub?.publish(old.head, state.head, changes);
  }
}
