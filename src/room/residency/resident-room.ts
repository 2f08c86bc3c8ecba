import type { Budget } from '../../budget/budget.js';
import type { Linked } from '../../budget/lru-list.js';
import { BulkChanges, type Changes } from '../../model/bulk-changes.js';
import type { RoomState } from '../room-state.js';
import { footprintOf, retiredBytes } from './footprint.js';
import { Pins } from './pins.js';

/** A room in memory: the pointer to its published state, and what decides when it may leave. */
export class ResidentRoom implements Linked<ResidentRoom> {
  /** False until `state` has come from the store, and again after a failover. */
  loaded = false;
  /** The writer's queue for the room's mutex, while some write is waiting or under way. */
  queue: object | undefined;
  holders = 0;
  /** Zero for a room that has only been passed through. */
  lastUsed = 0;
  /** Until then some deadline is known only here, and unloading the room would expire someone early. */
  unstoredUntil = 0;
  older: ResidentRoom | undefined;
  newer: ResidentRoom | undefined;
  /** Past versions that were rebuilt for readers. Whatever rewrites the room's history clears them. */
  past: { clear(): void } | undefined;
  #pins: Pins | undefined;
  #state: RoomState;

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
    this.loaded = true;
    const listed = changes instanceof BulkChanges ? undefined : changes;
    if (state.tree !== old.tree) this.#pins?.retire(listed ? retiredBytes(listed) : footprintOf(old));
    if (state.head.erased !== old.head.erased) this.past?.clear();
  }
}
