import { LONGEST_GRACE_MS } from '../../model/leases.js';

/** With more rooms than this in trouble at once, the whole service is, and all rooms get grace. */
const MOST_ROOMS = 50_000;

/** A sweep that others crowd out is tried again within this time, and shows nothing about its room. */
const MOMENT_MS = 200;

interface Interruption {
  /** When it was last seen, by `performance.now()`. */
  readonly seenAt: number;
  /** No group of writes has got through since. */
  ongoing: boolean;
  /** When a sweep first failed to reach the room. */
  missedAt: number | undefined;
}

/**
 * Remembers when renewals may have been kept out, since nobody is to expire for that. It goes by the
 * room's name, because a room that cannot be loaded is one way to keep them out.
 */
export class Grace {
  /** In order of `seenAt`. */
  readonly #rooms = new Map<string, Interruption>();
  /** By the store's clock. */
  #outageEnd = 0;
  #overflowSeenAt = Number.NEGATIVE_INFINITY;

  /** No room could be renewed until `now`, by the store's clock. */
  afterOutage(now: number): void {
    this.#outageEnd = now;
  }

  /** A renewal in this room was refused, or may have been. */
  interrupted(room: string): void {
    const seenAt = performance.now();
    const former = this.#rooms.get(room);
    const missedAt = former?.ongoing ? former.missedAt : undefined;
    this.#rooms.delete(room);
    if (this.#rooms.size >= MOST_ROOMS) this.#overflowSeenAt = seenAt;
    else this.#rooms.set(room, { seenAt, ongoing: true, missedAt });
  }

  /** The room is out of reach. For more than a moment, that prolongs an interruption. It starts none. */
  unreachable(room: string): void {
    const interruption = this.#rooms.get(room);
    if (!interruption?.ongoing) return;
    interruption.missedAt ??= performance.now();
    if (performance.now() - interruption.missedAt >= MOMENT_MS) this.interrupted(room);
  }

  /** The room has taken a group of writes. */
  reached(room: string): void {
    const interruption = this.#rooms.get(room);
    if (interruption) interruption.ongoing = false;
  }

  /**
   * When the room's grace began, by the store's clock, which read `now` for a call made at `askedAt`.
   * The time that the call took can only make it later.
   */
  startFor(room: string, now: number, askedAt: number): number {
    const seenAt = Math.max(this.#overflowSeenAt, this.#rooms.get(room)?.seenAt ?? this.#overflowSeenAt);
    return Math.max(this.#outageEnd, now - Math.floor(Math.max(0, askedAt - seenAt)));
  }

  /** Forgets the interruptions whose grace is long over. */
  prune(): void {
    const before = performance.now() - 2 * LONGEST_GRACE_MS;
    for (const [room, { seenAt }] of this.#rooms) {
      if (seenAt >= before) return;
      this.#rooms.delete(room);
    }
  }
}
