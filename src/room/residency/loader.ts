import type { Budget } from '../../budget/budget.js';
import type { RoomState } from '../room-state.js';
import type { Store, Update } from '../store.js';
import type { Residency } from './residency.js';
import type { ResidentRoom } from './resident-room.js';

/** With more changes than this in one update, subscribers read them from the log instead. */
const MOST_CHANGES = 20_000;

/**
 * Brings what the store has into rooms that are held: the whole room at first, and later what they lack.
 * A method gives no promise when there is nothing to wait for.
 */
export class Loader {
  readonly #store: Store;
  readonly #residency: Residency;
  readonly #budget: Budget;
  readonly #fetches = new Map<ResidentRoom, Promise<void>>();
  readonly #nextFetches = new Map<ResidentRoom, Promise<void>>();

  constructor(store: Store, residency: Residency, budget: Budget) {
    this.#store = store;
    this.#residency = residency;
    this.#budget = budget;
  }

  /** Makes the room's state reflect every write that has been acknowledged, on any node. */
  beforeRead(room: ResidentRoom): Promise<void> | undefined {
    if (this.#store.shared) return this.#fetchFromNow(room);
    // An unused room follows the store's floor, except while its first commit, which started from
    // an earlier floor, is under way: a reader would see the revision go back.
    return room.loaded && (room.state.head.stored || room.queue) ? undefined : this.#fetch(room);
  }

  /** Readies the room for a batch, which itself brings whatever is still missing. */
  beforeWrite(room: ResidentRoom): Promise<void> | undefined {
    if (!room.loaded) return this.#fetch(room);
    // A reader's fetch of the floor must not be published after the room's first commit has begun.
    return this.#store.shared || room.state.head.stored ? undefined : this.#fetches.get(room);
  }

  /**
   * Applies an update to `base`, and publishes the result if the copies of `generation` are still good.
   * It can be refused part way, for memory.
   */
  async catchUp(room: ResidentRoom, base: RoomState, update: Update, generation: number): Promise<RoomState> {
    const residency = this.#residency;
    try {
      if (!room.loaded) residency.makeSpaceFor(update.head.count - base.head.count);
    } catch (error) {
      // Opening the parts and leaving at once lets the store free what it holds for them.
      for await (const _ of update.parts) break;
      throw error;
    }
    using account = this.#budget.open('reading');
    const wanted = residency.isFollowed(room.name) ? MOST_CHANGES : 0;
    const { state, changes } = await base.apply(update, wanted, account);
    if (residency.generation !== generation) return state;
    if (update.whole) room.past?.clear();
    residency.publish(room, base, state, changes);
    return state;
  }

  /** Joins the fetch that is under way, or starts one. */
  #fetch(room: ResidentRoom): Promise<void> {
    let fetch = this.#fetches.get(room);
    if (!fetch) {
      fetch = this.#ask(room).finally(() => this.#fetches.delete(room));
      this.#fetches.set(room, fetch);
    }
    return fetch;
  }

  /** The fetch under way may have started before another node's write, so readers share the one after it. */
  #fetchFromNow(room: ResidentRoom): Promise<void> {
    const underWay = this.#fetches.get(room);
    let next = this.#nextFetches.get(room);
    if (next || !underWay) return next ?? this.#fetch(room);
    const fetchAgain = () => {
      this.#nextFetches.delete(room);
      return this.#fetch(room);
    };
    next = underWay.then(fetchAgain, fetchAgain);
    this.#nextFetches.set(room, next);
    return next;
  }

  async #ask(room: ResidentRoom): Promise<void> {
    const { generation } = this.#residency;
    const base = room.state;
    const update = await this.#store.fetch(room.name, room.loaded ? base.head : undefined);
    if (update) await this.catchUp(room, base, update, generation);
    if (this.#residency.generation !== generation) await this.#ask(room);
  }
}
