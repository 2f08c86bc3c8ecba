import { LONGEST_GRACE_MS } from '../../model/leases.js';

/** With more rooms than this in trouble at once, the whole service is, and all rooms get grace. */
const MOST_ROOMS = 50_000;

interface Interruption {
  /** By this process's clock. */
  lastNoted: number;
  /** By the store's clock. */
  graceFrom: number;
  /** The room has taken no write since, so its grace starts anew with each attempt. */
  ongoing: boolean;
}

/**
 * Remembers when renewals may have been kept out, since nobody is to expire for that. It goes by the
 * room's name, because a room that cannot be loaded is one way to keep them out.
 */
export class Grace {
  readonly #rooms = new Map<string, Interruption>();
  #everywhereFrom = 0;
  #overflowed = false;

  /** No room could be renewed until `now`. */
  afterOutage(now: number): void {
    this.#everywhereFrom = now;
  }

  /** A renewal in this room was refused, or may have been. */
  interrupted(room: string): void {
    if (this.#rooms.size >= MOST_ROOMS && !this.#rooms.has(room)) this.#overflowed = true;
    else this.#rooms.set(room, { lastNoted: Date.now(), graceFrom: 0, ongoing: true });
  }

  /** When the room's grace began, for a transaction that begins at `now`. */
  startFor(room: string, now: number): number {
    if (this.#overflowed) this.#everywhereFrom = now;
    this.#overflowed = false;
    const interruption = this.#rooms.get(room);
    if (!interruption) return this.#everywhereFrom;
    if (interruption.ongoing) Object.assign(interruption, { graceFrom: now, lastNoted: Date.now() });
    return Math.max(this.#everywhereFrom, interruption.graceFrom);
  }

  /** The room has taken a group of writes. An interruption that its start did not see goes on. */
  recovered(room: string): void {
    const interruption = this.#rooms.get(room);
    if (interruption?.graceFrom) interruption.ongoing = false;
  }

  /** Forgets the interruptions whose grace is long over. */
  prune(): void {
    const before = Date.now() - 2 * LONGEST_GRACE_MS;
    for (const [room, { lastNoted }] of this.#rooms) if (lastNoted < before) this.#rooms.delete(room);
  }
}
