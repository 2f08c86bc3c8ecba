import type { Foundation } from '../context.js';
import { TAIL_CHANGES } from '../feed/feed-hub.js';
import type { RoomState } from '../room-state.js';
import type { Update } from '../store.js';
import type { Residency } from './residency.js';
import type { ResidentRoom } from './resident-room.js';

/** Brings what the store has into rooms that are held: the whole room at first, and later what they lack. */
export class Loader {
  readonly #foundation: Foundation;
  readonly #residency: Residency;
  readonly #fetches = new Map<ResidentRoom, Promise<void>>();

  constructor(foundation: Foundation, residency: Residency) {
    this.#foundation = foundation;
    this.#residency = residency;
  }

  underWay(room: ResidentRoom): Promise<void> | undefined {
    return this.#fetches.get(room);
  }

  /** Joins the fetch that is under way, or starts one. */
  fetch(room: ResidentRoom): Promise<void> {
    let fetch = this.#fetches.get(room);
    if (!fetch) {
      fetch = this.#fetch(room).finally(() => this.#fetches.delete(room));
      this.#fetches.set(room, fetch);
    }
    return fetch;
  }

  /** Applies an update to `base` and publishes the result. It can be refused part way, for memory. */
  async catchUp(room: ResidentRoom, base: RoomState, update: Update): Promise<RoomState> {
    try {
      if (!room.loaded) this.#residency.makeSpaceFor(update.head.count);
    } catch (error) {
      // Opening the parts and leaving at once lets the store free what it holds for them.
      for await (const _ of update.parts) break;
      throw error;
    }
    using account = this.#foundation.budget.open('reading');
    const { state, changes } = await base.apply(
      update,
      room.hub || this.#residency.isFollowed(room.name) ? TAIL_CHANGES : 0,
      account,
    );
    if (update.whole) room.past?.clear();
    this.#residency.publish(room, base, state, changes);
    return state;
  }

  async #fetch(room: ResidentRoom): Promise<void> {
    const base = room.state;
    const update = await this.#foundation.store.fetch(room.name, room.loaded ? base.head : undefined);
    if (update) await this.catchUp(room, base, update);
  }
}
