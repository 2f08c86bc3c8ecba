import type { Budget } from '../../budget/budget.js';
import { Cache } from '../../budget/cache.js';
import type { Change } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import type { Store } from '../store.js';
import { eachLeaveFromTheEnd, type Log } from './log.js';

/** A room's log is read back about this far. Of a leave before that, nothing is known. */
const CHANGES_READ = 20_000;
const KEPT_MS = 60_000;
const LEAVE_BYTES = 120;

/** Whether a leave was someone's doing, and neither an expiry nor the end of lingering. */
export function isRemoval({ lastSeenAt, lingered }: Change): boolean {
  return lastSeenAt === undefined && !lingered;
}

export interface LastLeave {
  readonly revision: number;
  readonly isRemoval: boolean;
}

interface Known {
  /** The revision up to which the log has been read. */
  upTo: number;
  readonly byId: Map<string, LastLeave>;
}

/**
 * How each person last left a room, as far as the end of its log tells. All who resume in a room share one
 * reading of it, so neither 10,000 tabs that come back together nor one that asks without pause cost much.
 */
export class RecentLeaves {
  readonly #store: Log & Pick<Store, 'epoch'>;
  readonly #budget: Budget;
  readonly #known: Cache<string, Known>;
  readonly #reading = new Map<string, Promise<Known>>();

  constructor(store: Log & Pick<Store, 'epoch'>, budget: Budget) {
    this.#store = store;
    this.#budget = budget;
    this.#known = new Cache(budget, { keptMs: KEPT_MS });
  }

  /** The last leave of `id` up to the revision `upTo` or a later one, if it is recent. */
  async of(room: string, id: string, upTo: number): Promise<LastLeave | undefined> {
    const key = `${this.#store.epoch}\n${room}`;
    let known = this.#known.get(key);
    while (!known || known.upTo < upTo) {
      const reading =
        this.#reading.get(key) ?? this.#read(key, room, upTo).finally(() => this.#reading.delete(key));
      this.#reading.set(key, reading);
      known = await reading;
    }
    return known.byId.get(id);
  }

  async #read(key: string, room: string, upTo: number): Promise<Known> {
    const kept = await this.#store.kept(room);
    const earlier = this.#known.get(key);
    const range = { from: Math.max(kept.revision, earlier?.upTo ?? 0), to: upTo };
    const byId = new Map<string, LastLeave>();
    using account = this.#budget.open('reading');
    const note = (change: Change) => {
      const { id } = change.before as Entry;
      const later = byId.get(id);
      if (!later) account.grow(LEAVE_BYTES + id.length);
      if (!later || later.revision < change.revision)
        byId.set(id, { revision: change.revision, isRemoval: isRemoval(change) });
    };
    const reached = await eachLeaveFromTheEnd(
      this.#store,
      room,
      range,
      note,
      (changes) => changes >= CHANGES_READ,
    );
    const { bytes } = account;
    account.close();

    if (earlier?.upTo === reached) {
      // Even if the cache has no space for more, those who wait for this reading get the whole answer.
      if (!this.#known.grow(key, bytes)) this.#known.delete(key);
      for (const [id, leave] of byId) earlier.byId.set(id, leave);
      earlier.upTo = upTo;
      return earlier;
    }
    const known = { upTo, byId };
    this.#known.set(key, known, bytes);
    return known;
  }
}
