import type { Door, Failure } from './door.js';
import { patchedAwareness } from './own-awareness.js';
import { checkTerms, type JoinTerms, Presence, type Resume, type Starting } from './presence.js';
import { backoff } from './retries.js';
import { onAbort, pause } from './signals.js';
import type { AnyData, EnterReply, OccupantReply, Patch, WriteReply } from './types.js';
import type { UpdateTerms } from './update-queue.js';

/** The calls that a join makes on a room. `Options` are those of its `update`. */
export interface JoinedRoom<Data, Options> {
  enter(
    id: string,
    options: { lease: string; ttl: number; data?: Data; ifLease?: string; resume?: Resume },
  ): Promise<EnterReply<Data>>;
  update(id: string, patch: Patch<Data>, options?: Options): Promise<OccupantReply<Data>>;
  leave(id: string, options: { lease: string; linger: number }): Promise<WriteReply>;
}

/** Where a join in the room's own process keeps its awareness. Over a network, that takes the socket. */
export interface AwarenessSlots {
  readonly maxBytes: number;
  open(id: string, lease: string): { set(value: object): void } & Disposable;
}

interface Terms {
  ttl: number;
  lease: string;
  linger: number;
  reenter: boolean | undefined;
}

const RENEWALS_PER_TTL = 3;
const LONGEST_INTERVAL_MS = 3_600_000;
const SHORTEST_TIMEOUT_MS = 1000;

/** A join that renews its own lease, by calls on the room. */
export class RenewingPresence<Data, Options, Awareness> extends Presence<Data, Options, Awareness> {
  readonly #door: Door;
  readonly #room: JoinedRoom<Data, Options>;
  readonly #ttl: number;
  readonly #interval: number;
  #lease: string;
  /** The name of the lease that is to replace it. Each attempt uses the same, so that none leaves a lease behind. */
  #nextLease = randomName();
  #lastStarted = performance.now();

  /** Enters. Options besides the terms go to that first call. */
  static async join<Data, Options, Awareness = AnyData>(
    door: Door,
    room: JoinedRoom<Data, Options>,
    id: string,
    given: JoinTerms<Data, Awareness> & Starting & { timeout?: number | undefined },
    slots?: AwarenessSlots,
  ): Promise<Presence<Data, Options, Awareness>> {
    checkTerms(door, given);
    const {
      ttl = 30,
      lease = randomName(),
      linger = 3,
      reenter,
      awareness,
      signal,
      retries,
      ...options
    } = given;
    const first =
      awareness === undefined ? undefined : patchedAwareness(door, {}, awareness, slots?.maxBytes ?? 0);
    let mayHoldLease = false;
    // The request is not aborted with the join: only its answer says when a leave can no longer overtake it.
    async function enter() {
      try {
        const entry = await room.enter(id, { ...options, ...door.once(options.timeout), ttl, lease });
        const presence = new RenewingPresence<Data, Options, Awareness>(
          door,
          room,
          { ttl, lease, linger, reenter },
          entry,
        );
        if (slots) presence.#keepAwareness(slots, first);
        return presence;
      } catch (error) {
        mayHoldLease ||= door.isFailure(error) && error.outcome === 'unknown';
        throw error;
      }
    }
    return Presence.start(door, given, enter, () => mayHoldLease && room.leave(id, { lease, linger: 0 }));
  }

  private constructor(door: Door, room: JoinedRoom<Data, Options>, terms: Terms, entry: OccupantReply<Data>) {
    super(door, entry, terms.reenter);
    this.#door = door;
    this.#room = room;
    this.#ttl = terms.ttl;
    this.#lease = terms.lease;
    this.#interval = Math.min((terms.ttl * 1000) / RENEWALS_PER_TTL, LONGEST_INTERVAL_MS);
    const unwatch = door.page?.onHide(() => void this.release(terms.linger).catch(() => {}));
    if (unwatch) onAbort([this.ending], unwatch);
  }

  get lease(): string {
    return this.#lease;
  }

  /** A slot belongs to one lease. */
  #keepAwareness(slots: AwarenessSlots, first: object | undefined): void {
    let slot: ReturnType<AwarenessSlots['open']> | undefined;
    let slotLease: string | undefined;
    const send = (value: object) => {
      try {
        if (slotLease !== this.#lease) {
          slot?.[Symbol.dispose]();
          slot = slots.open(this.occupant.id, this.#lease);
          slotLease = this.#lease;
        }
        slot?.set(value);
      } catch (error) {
        this.awarenessRefused(error as Failure);
      }
      return true;
    };
    onAbort([this.ending], () => slot?.[Symbol.dispose]());
    this.startAwareness({ maxBytes: () => slots.maxBytes, send }, first);
  }

  protected due(failures: number, signals: readonly AbortSignal[]): Promise<void> {
    const left = Math.max(this.#interval - (performance.now() - this.#lastStarted), 0);
    const wait = failures > 0 ? Math.min(backoff(failures), this.#interval) : left;
    return pause(wait, [...signals, this.#door.recovery]);
  }

  /** While the lease is held, a renewal only extends it, so it can undo neither an update nor a removal. */
  protected async renew(resume: Resume, newLease: boolean): Promise<EnterReply<Data>> {
    this.#lastStarted = performance.now();
    const { id, data } = this.occupant;
    const options = { ttl: this.#ttl, ...this.#door.once(Math.max(this.#interval, SHORTEST_TIMEOUT_MS)) };
    const lease = newLease ? this.#nextLease : this.#lease;
    try {
      if (!newLease) return await this.#room.enter(id, { ...options, lease, ifLease: lease });
    } catch (error) {
      if (!this.hasCode(error, 'not-in-room')) throw error;
    }
    const entry = await this.#room.enter(id, { ...options, lease, data, resume });
    this.#lease = lease;
    if (newLease) this.#nextLease = randomName();
    return entry;
  }

  protected write(
    patch: Patch<Data>,
    options: UpdateTerms & { timeout?: number },
  ): Promise<OccupantReply<Data>> {
    return this.#room.update(this.occupant.id, patch, {
      ...options,
      ...this.#door.once(options.timeout),
    } as Options);
  }

  protected release(linger: number): Promise<WriteReply> {
    return this.#room.leave(this.occupant.id, { lease: this.lease, linger });
  }
}

/** A page that is served over plain HTTP has no `crypto.randomUUID`. */
function randomName(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
