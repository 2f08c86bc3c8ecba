import type { Work } from '../../budget/work-queue.js';
import type { Foundation } from '../context.js';
import type { RoomHead } from '../store.js';
import type { Loader } from './loader.js';
import type { Residency } from './residency.js';
import type { ResidentRoom } from './resident-room.js';

/** How a held room keeps up with its store. A method gives no promise when there is nothing to wait for. */
export interface Freshness {
  /** Whether a renewal may stay in memory, since no other process could expire the lease. */
  readonly ownsLeases: boolean;
  /** Makes the room's state reflect every write that has been acknowledged. */
  beforeRead(room: ResidentRoom): Promise<void> | undefined;
  /** Readies the room for a transaction, which itself brings whatever is still missing. */
  beforeWrite(room: ResidentRoom): Promise<void> | undefined;
  /** Looks for what others have written to rooms that have feeds. */
  poll(followed: Iterable<ResidentRoom>): Promise<void> | undefined;
}

export function freshnessFor(foundation: Foundation, residency: Residency, loader: Loader): Freshness {
  return foundation.store.shared
    ? new SharedStore(foundation, residency, loader)
    : new ExclusiveStore(loader);
}

/** Every write passes through this process, so a loaded room is always fresh. */
class ExclusiveStore implements Freshness {
  readonly ownsLeases = true;
  readonly #loader: Loader;

  constructor(loader: Loader) {
    this.#loader = loader;
  }

  beforeRead(room: ResidentRoom): Promise<void> | undefined {
    // An unused room follows the store's floor, except while its first commit, which started from
    // an earlier floor, is under way: a reader would see the revision go back.
    return room.loaded && (room.state.head.stored || room.queue) ? undefined : this.#loader.fetch(room);
  }

  beforeWrite(room: ResidentRoom): Promise<void> | undefined {
    return room.loaded ? this.#loader.underWay(room) : this.#loader.fetch(room);
  }

  poll(): undefined {}
}

/** Other nodes write too, so every read asks the store first. Reads that arrive together ask once. */
class SharedStore implements Freshness {
  readonly ownsLeases = false;
  readonly #foundation: Foundation;
  readonly #loader: Loader;
  readonly #nextFetches = new Map<ResidentRoom, Promise<void>>();
  readonly #following: Work<string>;

  constructor(foundation: Foundation, residency: Residency, loader: Loader) {
    this.#foundation = foundation;
    this.#loader = loader;
    this.#following = foundation.workQueue.kind(
      (name) => `following ${name}`,
      async (name: string) => {
        if (!residency.peek(name)?.hub) return;
        const room = residency.hold(name, 'passing');
        await this.beforeRead(room).finally(() => residency.release(room));
      },
    );
    foundation.store.watch?.((name) => {
      if (residency.peek(name)?.hub) this.#following.addAgain(name);
    });
  }

  beforeRead(room: ResidentRoom): Promise<void> {
    const underWay = this.#loader.underWay(room);
    let next = this.#nextFetches.get(room);
    if (next || !underWay) return next ?? this.#loader.fetch(room);
    // The query under way may have started before another node's write, so wait for the one after it.
    const fetchAgain = () => {
      this.#nextFetches.delete(room);
      return this.#loader.fetch(room);
    };
    next = underWay.then(fetchAgain, fetchAgain);
    this.#nextFetches.set(room, next);
    return next;
  }

  beforeWrite(room: ResidentRoom): Promise<void> | undefined {
    return room.loaded ? undefined : this.#loader.fetch(room);
  }

  /** A lost hint only delays a feed until this. */
  async poll(followed: Iterable<ResidentRoom>): Promise<void> {
    const known = new Map<string, RoomHead>();
    for (const { name, state } of followed) known.set(name, state.head);
    if (known.size === 0) return;
    const changed = (await this.#foundation.store.changed?.(known)) ?? known.keys();
    for (const name of changed) this.#following.addAgain(name);
  }
}
