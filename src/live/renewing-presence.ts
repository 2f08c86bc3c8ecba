import { backoff } from './backoff.js';
import type { Door } from './door.js';
import { checkTerms, type JoinTerms, Presence, type Standing } from './presence.js';
import { pause } from './signals.js';
import type { Occupant, OccupantReply, Patch, WriteReply } from './types.js';

type Lease = { lease: string; ttl: number };

/** The calls that a join makes on a room. `Options` are those of its `update`. */
export interface JoinedRoom<Data, Options> {
  enter(
    id: string,
    options: Lease & { data?: Data; ifOccupantRevision?: number },
  ): Promise<OccupantReply<Data>>;
  update(id: string, patch: Patch<Data>, options?: Options): Promise<OccupantReply<Data>>;
  leave(id: string, options: { lease: string; linger?: number }): Promise<WriteReply>;
  batch(
    operations: [{ op: 'update'; id: string; data: Patch<Data> }, { op: 'enter'; id: string } & Lease],
    options: object,
  ): Promise<WriteReply>;
  get(id: string, options: object): Promise<Occupant<Data> | undefined>;
  wasRemoved(id: string, since: { epoch: string; revision: number }, options: object): Promise<boolean>;
}

const RENEWALS_PER_TTL = 3;
const LONGEST_INTERVAL_MS = 3_600_000;
const SHORTEST_TIMEOUT_MS = 1000;

/** A join that renews its own lease, by calls on the room. */
export class RenewingPresence<Data, Options> extends Presence<Data, Options> {
  readonly #room: JoinedRoom<Data, Options>;
  readonly #terms: Lease;
  readonly #reenter: boolean;
  readonly #interval: number;
  readonly #renewal: object;
  #lastStarted = performance.now();

  /** Enters. Options besides the terms go to that first call. */
  static async join<Data, Options>(
    door: Door,
    room: JoinedRoom<Data, Options>,
    id: string,
    terms: JoinTerms<Data>,
  ): Promise<Presence<Data, Options>> {
    checkTerms(door, terms);
    const { ttl = 30, lease = randomName(), reenter = true, linger: _, ...options } = terms;
    const entering = room.enter(id, { ...options, ttl, lease });
    return Presence.start(
      door,
      entering.then((entry) => new RenewingPresence(door, room, { ttl, lease }, reenter, entry)),
    );
  }

  private constructor(
    door: Door,
    room: JoinedRoom<Data, Options>,
    terms: Lease,
    reenter: boolean,
    entry: OccupantReply<Data>,
  ) {
    super(door, entry);
    this.#room = room;
    this.#terms = terms;
    this.#reenter = reenter;
    this.#interval = Math.min((terms.ttl * 1000) / RENEWALS_PER_TTL, LONGEST_INTERVAL_MS);
    this.#renewal = door.once(Math.max(this.#interval, SHORTEST_TIMEOUT_MS));
  }

  get lease(): string {
    return this.#terms.lease;
  }

  protected due(failures: number, signals: readonly AbortSignal[]): Promise<void> {
    const left = Math.max(this.#interval - (performance.now() - this.#lastStarted), 0);
    return pause(failures > 0 ? Math.min(backoff(failures), this.#interval) : left, signals);
  }

  /**
   * A plain PUT will not do. With data it would undo a later update, and without data it would bring
   * an expired occupant back empty. So each step is conditional, and none can do either.
   */
  protected async renew(): Promise<Standing> {
    this.#lastStarted = performance.now();
    const { id, revision } = this.occupant;
    const options = { ...this.#terms, ...this.#renewal };
    try {
      this.learn(await this.#room.enter(id, { ...options, ifOccupantRevision: revision }));
      return 'stayed';
    } catch (error) {
      if (!this.hasCode(error, 'revision-mismatch')) throw error;
    }
    // Whoever is there now may have entered after a removal.
    if (await this.#staysOut()) return 'removed';
    try {
      // An empty update changes nothing, and fails the batch if the occupant is gone. Unlike
      // another conditional PUT, it cannot keep losing to someone who updates without pause.
      const written = await this.#room.batch(
        [
          { op: 'update', id, data: {} as Patch<Data> },
          { op: 'enter', id, ...this.#terms },
        ],
        this.#renewal,
      );
      const occupant = await this.#room.get(id, this.#renewal);
      if (occupant) this.learn({ ...written, occupant });
      return 'stayed';
    } catch (error) {
      if (!this.hasCode(error, 'not-in-room')) throw error;
    }
    if (await this.#staysOut()) return 'removed';
    this.learn(await this.#room.enter(id, { ...options, data: this.occupant.data, ifOccupantRevision: 0 }));
    return 'entered';
  }

  protected write(patch: Patch<Data>, options: Options | undefined): Promise<OccupantReply<Data>> {
    return this.#room.update(this.occupant.id, patch, options);
  }

  protected release(linger: number | undefined): Promise<WriteReply> {
    return this.#room.leave(this.occupant.id, { lease: this.lease, linger });
  }

  async #staysOut(): Promise<boolean> {
    return !this.#reenter && this.#room.wasRemoved(this.occupant.id, this.since, this.#renewal);
  }
}

/** A page that is served over plain HTTP has no `crypto.randomUUID`. */
function randomName(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
