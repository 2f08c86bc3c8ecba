import type { Account } from '../budget/budget.js';
import type { AcrossFeed, AcrossFeedOptions } from '../room/across/across-feed.js';
import type { RoomSet } from '../room/room-set.js';
import type { Store } from '../room/store.js';
import { backoffMs } from '../stream/timers.js';
import { Alarm } from './alarm.js';
import { Bodies, type Body } from './bodies.js';
import type { Answer } from './endpoint.js';
import type { Positions } from './positions.js';

/** Changes are gathered for this long after a body that was not full. */
const GATHER_MS = 50;
/** A body in the middle of a large revision is tried this often, since to give it up means to start that again. */
const TRIES_WITHIN = 10;
/** Lines that have waited this long behind a slow receiver are checked for an erasure before they are sent. */
const STALE_MS = 500;
const FIRST_RETRY_MS = 200;
const LONGEST_RETRY_MS = 30_000;
const ROOM_BYTES = 150;

export interface SenderParts {
  readonly rooms: RoomSet;
  readonly store: Store;
  readonly positions: Positions;
  readonly prefix: string | undefined;
  post(text: string, signal: AbortSignal): Promise<Answer>;
}

/** Rooms that were in a body which the receiver refused. */
interface Refused {
  readonly rooms: readonly string[];
  readonly failures: number;
  readonly retryAt: number;
  /** The time of the oldest change that they are owed. */
  readonly since: number;
}

/** One sequence of requests, which slows down while they all fail. */
class Lane {
  failures = 0;
  nextAt = 0;
  /** The time of the oldest change in the body that it is sending. */
  since = Number.POSITIVE_INFINITY;
}

/**
 * Sends a feed across rooms to the receiver, one body at a time.
 *
 * Say a body with changes of rooms A to D is refused twice, because the receiver cannot take C. All four are
 * paused in the feed, which goes on with the other rooms. A second lane tries A and B, and hands them back.
 * It tries C and D, then each alone, and from then on only C, ever more seldom. Of a paused room only the
 * name is kept: every retry reads the log again, and so leaves out whoever has been erased meanwhile.
 */
export class Sender {
  readonly #parts: SenderParts;
  readonly #signal: AbortSignal;
  readonly #alarm: Alarm;
  readonly #fresh = new Lane();
  readonly #retries = new Lane();
  readonly #refused = new Set<Refused>();
  /** For paused rooms, the last erasure for which a body was dropped. All that is read since leaves it out. */
  readonly #erasures = new Map<string, number>();
  /** Set by `Retry-After`, for the URL as a whole. */
  #notBefore = 0;

  constructor(parts: SenderParts, signal: AbortSignal) {
    this.#parts = parts;
    this.#signal = signal;
    this.#alarm = new Alarm(signal);
  }

  /** The time of the oldest change that it knows to be owed, or infinity. */
  get owedSince(): number {
    let oldest = Math.min(this.#fresh.since, this.#retries.since);
    for (const { since } of this.#refused) oldest = Math.min(oldest, since);
    return oldest;
  }

  /** It ends only by rejecting: when the signal aborts, or a feed fails. The caller then aborts the signal. */
  async run(): Promise<void> {
    const { rooms, positions, prefix } = this.#parts;
    using account = rooms.budget.open('reading');
    using feed = await this.#follow({ prefix, after: positions.asAfter() });
    const close = () => feed.close();
    this.#signal.addEventListener('abort', close);
    await Promise.all([this.#sendFresh(feed, account), this.#retry(feed, account)]);
  }

  async #sendFresh(feed: AcrossFeed, account: Account): Promise<never> {
    const bodies = this.#bodiesOf(feed);
    for (;;) {
      await this.#waitFor(this.#fresh);
      const body = await bodies.next();
      if (!body) throw new Error('the feed has ended');
      // The second try spares a passing fault the search for a room to blame.
      if (await this.#deliver(body, this.#fresh, 2)) continue;
      const rooms = [...new Set([...body.rooms.keys(), ...body.reached.keys(), ...bodies.takeUnsent()])];
      for (const room of rooms) feed.pause(room);
      account.grow(ROOM_BYTES * rooms.length);
      this.#setAside(rooms, 1, body.since);
    }
  }

  async #retry(feed: AcrossFeed, account: Account): Promise<never> {
    const { positions } = this.#parts;
    const soonest = () =>
      [...this.#refused].reduce<Refused | undefined>(
        (a, b) => (a && a.retryAt <= b.retryAt ? a : b),
        undefined,
      );
    for (;;) {
      await this.#alarm.until(() => soonest()?.retryAt ?? Number.POSITIVE_INFINITY);
      await this.#waitFor(this.#retries);
      const refused = soonest() as Refused;
      const failed = await this.#catchUp(refused.rooms);
      this.#refused.delete(refused);
      if (failed) this.#setAside(refused.rooms, refused.failures + 1, failed.since);
      else {
        for (const room of refused.rooms) {
          this.#erasures.delete(room);
          feed.resume(room, positions.of(room));
        }
        account.shrink(ROOM_BYTES * refused.rooms.length);
      }
    }
  }

  /** Sends what these rooms are owed now. It gives the body that was refused, if one was. */
  async #catchUp(rooms: readonly string[]): Promise<Body | undefined> {
    using feed = await this.#follow({
      room: rooms,
      after: this.#parts.positions.asAfter(rooms),
      follow: false,
    });
    const bodies = this.#bodiesOf(feed);
    for (let body = await bodies.next(); body; body = await bodies.next())
      if (!(await this.#deliver(body, this.#retries, body.continues ? TRIES_WITHIN : 1))) return body;
  }

  /** Several rooms are halved, and the halves are due at once. One room has its own backoff. */
  #setAside(rooms: readonly string[], failures: number, since: number): void {
    const size = Math.min(Math.ceil(rooms.length / 2), this.#parts.rooms.limits.maxNamedRooms);
    const alone = rooms.length === 1;
    for (let start = 0; start < rooms.length; start += size) {
      const retryAt = Date.now() + (alone ? backoff(failures) : 0);
      this.#refused.add({
        rooms: rooms.slice(start, start + size),
        failures: alone ? failures : 0,
        retryAt,
        since,
      });
    }
    this.#alarm.lookAgain();
  }

  async #deliver(body: Body, lane: Lane, tries: number): Promise<boolean> {
    const { post, positions } = this.#parts;
    lane.since = body.since;
    try {
      for (let tried = 1; body.text !== undefined; tried++) {
        const hasWaited = tried > 1 || performance.now() - body.readAt > STALE_MS;
        if (hasWaited && (await this.#isOutdated(body))) return false;
        const sentAt = Date.now();
        const { ok, retryAfterMs } = await post(body.text, this.#signal);
        if (ok) {
          this.#succeeded();
          if (!body.isFull && lane === this.#fresh) lane.nextAt = sentAt + GATHER_MS;
          break;
        }
        // One failure may be one room's. The lane slows down from the second on.
        lane.nextAt = Date.now() + backoff(lane.failures++ || Number(tried < tries));
        this.#notBefore = Math.max(this.#notBefore, Date.now() + retryAfterMs);
        if (tried === tries) return false;
        await this.#waitFor(lane);
      }
      positions.move(body.reached);
      return true;
    } finally {
      lane.since = Number.POSITIVE_INFINITY;
    }
  }

  /** The URL works, so neither lane need wait for it any longer. */
  #succeeded(): void {
    const waited = this.#fresh.failures + this.#retries.failures > 0;
    for (const lane of [this.#fresh, this.#retries])
      if (lane.failures > 0) [lane.failures, lane.nextAt] = [0, 0];
    if (waited) this.#alarm.lookAgain();
  }

  /** Whether an erasure or a purge may have come since the body was read. */
  async #isOutdated({ rooms }: Body): Promise<boolean> {
    for (const [room, revision] of rooms) {
      const { erased = 0, lost, revision: oldest } = await this.#parts.store.kept(room);
      if (lost === 'purge' && oldest > revision) return true;
      if (erased <= (this.#erasures.get(room) ?? 0) || erased <= revision) continue;
      this.#erasures.set(room, erased);
      return true;
    }
    return false;
  }

  #bodiesOf(feed: AcrossFeed): Bodies {
    const { store, positions } = this.#parts;
    return new Bodies(feed, store, (room) => positions.of(room) !== undefined);
  }

  #waitFor(lane: Lane): Promise<void> {
    return this.#alarm.until(() => Math.max(lane.nextAt, this.#notBefore));
  }

  #follow(options: AcrossFeedOptions): Promise<AcrossFeed> {
    return this.#parts.rooms.follow({ ...options, uncounted: true });
  }
}

function backoff(failures: number): number {
  return failures > 0 ? backoffMs(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS) : 0;
}
