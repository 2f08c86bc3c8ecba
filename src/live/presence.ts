import { EventEmitter } from 'events';
import { backoff } from './backoff.js';
import type { Door } from './door.js';
import { pause } from './signals.js';
import type { AnyData, Occupant, OccupantReply, Patch, WriteReply } from './types.js';

export interface JoinTerms<Data = AnyData> {
  data?: Data;
  /** Seconds that the occupant outlives this process. 30 by default. */
  ttl?: number;
  /** A random name by default, so that each join of one person counts by itself. */
  lease?: string;
}

type Lease = { lease: string; ttl: number };

/** The calls that a join makes on a room. `Options` are those of its `update`. */
export interface JoinedRoom<Data, Options> {
  enter(
    id: string,
    options: Lease & { data?: Data; ifOccupantRevision?: number },
  ): Promise<OccupantReply<Data>>;
  update(id: string, patch: Patch<Data>, options?: Options): Promise<OccupantReply<Data>>;
  leave(id: string, options: { lease: string }): Promise<WriteReply>;
  batch(
    operations: [{ op: 'update'; id: string; data: Patch<Data> }, { op: 'enter'; id: string } & Lease],
    options: object,
  ): Promise<WriteReply>;
  get(id: string, options: object): Promise<Occupant<Data> | undefined>;
}

interface Events<Data> {
  renew: [];
  /** The occupant was found gone, and has entered again. */
  reenter: [occupant: Occupant<Data>];
  /** A renewal failed. Another follows. */
  retry: [error: unknown];
}

const RENEWALS_PER_TTL = 3;
const LONGEST_INTERVAL_MS = 3_600_000;
const SHORTEST_TIMEOUT_MS = 1000;

/** A page that is served over plain HTTP has no `crypto.randomUUID`. */
function randomName(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Keeps one lease of one occupant alive until `leave()`. */
export class Presence<Data = AnyData, Options = object> extends EventEmitter<Events<Data>> {
  readonly #room: JoinedRoom<Data, Options>;
  readonly #door: Door;
  readonly #terms: Lease;
  readonly #interval: number;
  readonly #renewal: object;
  readonly #stop = new AbortController();
  readonly #renewing: Promise<void>;
  #known: { occupant: Occupant<Data>; epoch: string };
  #underWay: Promise<void> | undefined;
  #updates: Promise<unknown> = Promise.resolve();
  #leaving: Promise<WriteReply> | undefined;

  /** @internal Enters. Options besides the terms go to that first call. */
  static async join<Data, Options>(
    door: Door,
    room: JoinedRoom<Data, Options>,
    id: string,
    { ttl = 30, lease = randomName(), ...options }: JoinTerms<Data>,
  ): Promise<Presence<Data, Options>> {
    if (!(ttl > 0)) throw door.failure('invalid-request', 'A join needs a ttl above 0.');
    const joining = room
      .enter(id, { ...options, ttl, lease })
      .then((entry) => new Presence(door, room, { ttl, lease }, entry));
    // A door that is closed meanwhile waits for the join, and leaves.
    const farewell = async () => (await joining).leave();
    door.farewells.add(farewell);
    return joining.finally(() => door.farewells.delete(farewell));
  }

  private constructor(door: Door, room: JoinedRoom<Data, Options>, terms: Lease, entry: OccupantReply<Data>) {
    super();
    this.#room = room;
    this.#door = door;
    this.#terms = terms;
    this.#known = entry;
    this.#interval = Math.min((terms.ttl * 1000) / RENEWALS_PER_TTL, LONGEST_INTERVAL_MS);
    this.#renewal = door.once(Math.max(this.#interval, SHORTEST_TIMEOUT_MS));
    door.farewells.add(this.#farewell);
    this.#renewing = this.#keepRenewing();
  }

  get lease(): string {
    return this.#terms.lease;
  }

  /** The occupant as last seen. This is the data that it would come back with. */
  get occupant(): Occupant<Data> {
    return this.#known.occupant;
  }

  /**
   * As the room's `update`, and the result is remembered at once. An expired occupant first enters again.
   * Each call waits for the one before, since two requests in flight could land in either order.
   */
  async update(patch: Patch<Data>, options?: Options): Promise<OccupantReply<Data>> {
    // The caller may reuse its object while this one waits.
    const copy = JSON.parse(JSON.stringify(patch) ?? 'null');
    const updated = this.#updates.then(() => this.#update(copy, options));
    this.#updates = updated.catch(() => {});
    return updated;
  }

  /** Stops renewing and ends the lease. The occupant stays if it holds another. */
  leave(): Promise<WriteReply> {
    this.#leaving ??= this.#leave();
    return this.#leaving;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.leave();
  }

  readonly #farewell = () => this.leave();

  async #update(patch: Patch<Data>, options: Options | undefined): Promise<OccupantReply<Data>> {
    const update = async () => this.#learn(await this.#room.update(this.occupant.id, patch, options));
    try {
      return await update();
    } catch (error) {
      if (!this.#hasCode(error, 'not-in-room') || this.#stop.signal.aborted) throw error;
      await this.#renewOnce();
      return update();
    }
  }

  async #leave(): Promise<WriteReply> {
    this.#stop.abort();
    try {
      // A renewal that overtook the leave would bring the occupant back.
      await Promise.allSettled([this.#renewing, this.#underWay, this.#updates]);
      return await this.#room.leave(this.occupant.id, { lease: this.lease });
    } finally {
      this.#door.farewells.delete(this.#farewell);
    }
  }

  async #keepRenewing(): Promise<void> {
    const signals = [this.#stop.signal, this.#door.closing];
    let failures = 0;
    let wait = this.#interval;
    for (;;) {
      await pause(wait, signals);
      if (signals.some(({ aborted }) => aborted)) return;
      const started = performance.now();
      try {
        await this.#renewOnce();
        failures = 0;
        wait = Math.max(this.#interval - (performance.now() - started), 0);
        this.#announce(() => this.emit('renew'));
      } catch (error) {
        wait = Math.min(backoff(++failures), this.#interval);
        this.#announce(() => this.emit('retry', error));
      }
    }
  }

  #renewOnce(): Promise<void> {
    this.#underWay ??= this.#renew().finally(() => {
      this.#underWay = undefined;
    });
    return this.#underWay;
  }

  /**
   * A plain PUT will not do. With data it would undo a later update, and without data it would bring
   * an expired occupant back empty. So each step is conditional, and none can do either.
   */
  async #renew(): Promise<void> {
    const { id, revision } = this.occupant;
    const options = { ...this.#terms, ...this.#renewal };
    try {
      this.#learn(await this.#room.enter(id, { ...options, ifOccupantRevision: revision }));
      return;
    } catch (error) {
      if (!this.#hasCode(error, 'revision-mismatch')) throw error;
    }
    try {
      // An empty update changes nothing, and fails the batch if the occupant is gone. Unlike
      // another conditional PUT, it cannot keep losing to someone who updates without pause.
      const { epoch } = await this.#room.batch(
        [
          { op: 'update', id, data: {} as Patch<Data> },
          { op: 'enter', id, ...this.#terms },
        ],
        this.#renewal,
      );
      const occupant = await this.#room.get(id, this.#renewal);
      if (occupant) this.#learn({ occupant, epoch });
    } catch (error) {
      if (!this.#hasCode(error, 'not-in-room')) throw error;
      const entry = await this.#room.enter(id, {
        ...options,
        data: this.occupant.data,
        ifOccupantRevision: 0,
      });
      this.#learn(entry);
      this.#announce(() => this.emit('reenter', entry.occupant));
    }
  }

  #hasCode(error: unknown, code: string): boolean {
    return this.#door.isFailure(error) && error.code === code;
  }

  /** Replies can arrive out of order, so an older one teaches nothing. */
  #learn<Reply extends { occupant: Occupant<Data>; epoch: string }>(reply: Reply): Reply {
    if (reply.epoch !== this.#known.epoch || reply.occupant.revision >= this.occupant.revision) {
      this.#known = reply;
    }
    return reply;
  }

  /** Outside the loop of renewals, so that a listener's exception is not taken for a failed one. */
  #announce(emit: () => void): void {
    queueMicrotask(emit);
  }
}
