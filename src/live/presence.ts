import { EventEmitter } from 'events';
import type { Door } from './door.js';
import type { AnyData, Occupant, OccupantReply, Patch, WriteReply } from './types.js';

export interface JoinTerms<Data = AnyData> {
  data?: Data;
  /** Seconds that the occupant outlives this process. 30 by default. The socket sets its own. */
  ttl?: number;
  /** A random name by default, so that each join of one person counts by itself. The socket sets its own. */
  lease?: string;
  /** Over the socket, seconds that the occupant outlives it. 3 by default. */
  linger?: number;
  /** False stays out, and emits `removed`, once someone else has removed the occupant. */
  reenter?: boolean;
}

interface Events<Data> {
  renew: [];
  /** The occupant was found gone, and has entered again. */
  reenter: [occupant: Occupant<Data>];
  /** A renewal failed. Another follows. */
  retry: [error: unknown];
  /** Someone has removed an occupant who joined with `reenter: false`. The join is over. */
  removed: [];
}

/** What became of the occupant at a renewal. */
export type Standing = 'stayed' | 'entered' | 'removed';

type Known<Data> = Pick<OccupantReply<Data>, 'occupant' | 'revision' | 'epoch'>;

/** Keeps one occupant in a room until `leave()`. `Options` are those of its `update`. */
export abstract class Presence<Data = AnyData, Options = object> extends EventEmitter<Events<Data>> {
  readonly #door: Door;
  readonly #stop = new AbortController();
  #known: Known<Data>;
  #renewing: Promise<void> | undefined;
  #underWay: Promise<void> | undefined;
  #updates: Promise<unknown> = Promise.resolve();
  #leaving: Promise<WriteReply> | undefined;

  /** @internal */
  protected constructor(door: Door, entry: Known<Data>) {
    super();
    this.#door = door;
    this.#known = entry;
  }

  /** @internal Renews from the moment that `joining` has entered. A door that closes meanwhile waits, and leaves. */
  protected static start<Data, Options>(door: Door, joining: Promise<Presence<Data, Options>>) {
    const started = joining.then((presence) => {
      door.leavesOnClose.add(presence.#farewell);
      presence.#renewing = presence.#keepRenewing();
      return presence;
    });
    const farewell = async () => (await started).leave();
    door.leavesOnClose.add(farewell);
    return started.finally(() => door.leavesOnClose.delete(farewell));
  }

  abstract get lease(): string;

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

  /** Stops renewing and ends the lease, after `linger` seconds if given. The occupant stays if it holds another. */
  leave({ linger }: { linger?: number } = {}): Promise<WriteReply> {
    this.#leaving ??= this.#leave(linger);
    return this.#leaving;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.leave();
  }

  /** @internal Waits until the next renewal is due, or one of `signals` aborts. */
  protected abstract due(failures: number, signals: readonly AbortSignal[]): Promise<void>;
  /** @internal */
  protected abstract renew(): Promise<Standing>;
  /** @internal */
  protected abstract write(patch: Patch<Data>, options: Options | undefined): Promise<OccupantReply<Data>>;
  /** @internal */
  protected abstract release(linger: number | undefined): Promise<WriteReply>;

  /** @internal The latest moment at which the occupant is known to have been in the room. */
  protected get since(): { epoch: string; revision: number } {
    return { epoch: this.#known.epoch, revision: this.#known.revision };
  }

  /** @internal Replies can arrive out of order, so an older one is ignored. */
  protected learn<Reply extends Known<Data>>(reply: Reply): Reply {
    if (reply.epoch !== this.#known.epoch || reply.occupant.revision >= this.occupant.revision) {
      this.#known = reply;
    }
    return reply;
  }

  /** @internal */
  protected hasCode(error: unknown, code: string): boolean {
    return this.#door.isFailure(error) && error.code === code;
  }

  readonly #farewell = () => this.leave();

  async #update(patch: Patch<Data>, options: Options | undefined): Promise<OccupantReply<Data>> {
    const update = async () => this.learn(await this.write(patch, options));
    const { signal } = this.#stop;
    try {
      return await update();
    } catch (error) {
      if (!this.hasCode(error, 'not-in-room') || signal.aborted) throw error;
      await this.#renewOnce();
      if (signal.reason === REMOVED) throw error;
      return update();
    }
  }

  async #leave(linger: number | undefined): Promise<WriteReply> {
    this.#stop.abort();
    try {
      // A renewal that overtook the leave would bring the occupant back.
      await Promise.allSettled([this.#renewing, this.#underWay, this.#updates]);
      return await this.release(linger);
    } finally {
      this.#door.leavesOnClose.delete(this.#farewell);
    }
  }

  async #keepRenewing(): Promise<void> {
    const signals = [this.#stop.signal, this.#door.closing];
    for (let failures = 0; ; ) {
      await this.due(failures, signals);
      if (signals.some(({ aborted }) => aborted)) return;
      try {
        await this.#renewOnce();
        failures = 0;
        if (this.#stop.signal.reason !== REMOVED) this.#announce(() => this.emit('renew'));
      } catch (error) {
        failures++;
        this.#announce(() => this.emit('retry', error));
      }
    }
  }

  #renewOnce(): Promise<void> {
    this.#underWay ??= this.renew()
      .then((standing) => this.#settle(standing))
      .finally(() => {
        this.#underWay = undefined;
      });
    return this.#underWay;
  }

  #settle(standing: Standing): void {
    const { occupant } = this;
    if (standing === 'entered') this.#announce(() => this.emit('reenter', occupant));
    if (standing !== 'removed') return;
    this.#stop.abort(REMOVED);
    this.#door.leavesOnClose.delete(this.#farewell);
    this.#announce(() => this.emit('removed'));
  }

  /** Outside the loop of renewals, so that a listener's exception is not taken for a failed one. */
  #announce(emit: () => void): void {
    queueMicrotask(emit);
  }
}

const REMOVED = Symbol('removed');

export function checkTerms(door: Door, { ttl = 1, linger = 0, reenter = true }: JoinTerms<unknown>): void {
  if (!(ttl > 0)) throw door.failure('invalid-request', 'A join needs a ttl above 0.');
  if (!(Number.isFinite(linger) && linger >= 0))
    throw door.failure('invalid-request', 'linger must be a number of seconds from 0.');
  if (typeof reenter !== 'boolean') throw door.failure('invalid-request', 'reenter must be true or false.');
}
