import type { Door, Failure } from './door.js';
import { Emitter } from './emitter.js';
import { type AwarenessLink, OwnAwareness } from './own-awareness.js';
import { throughOutage } from './retries.js';
import { unlessAborted } from './signals.js';
import type { AnyData, EnterReply, Occupant, OccupantReply, Patch, WriteReply } from './types.js';
import { UpdateQueue, type UpdateTerms } from './update-queue.js';

export interface JoinTerms<Data = AnyData, Awareness = AnyData> {
  data?: Data;
  /** What this tab is doing now. It is never stored, and ends with the join. */
  awareness?: Awareness;
  /** Seconds that the occupant outlives this process. 30 by default. The socket sets its own. */
  ttl?: number;
  /** A random name by default, so that each join of one person counts by itself. The socket sets its own. */
  lease?: string;
  /** Seconds that the occupant outlives its socket or its page. 3 by default. */
  linger?: number;
  /**
   * By default the join enters again unless a removal is known. `true` always enters again, and `false`
   * only after what is known to be an expiry.
   */
  reenter?: boolean;
}

/** Where a join left off. From this the server tells whether someone has removed the occupant since. */
export interface Resume {
  lease: string;
  epoch: string;
  revision: number;
  reenter?: boolean | undefined;
}

/** The options of a join that concern its first attempts. */
export interface Starting {
  readonly signal?: AbortSignal | undefined;
  readonly retries?: number | undefined;
}

interface Events<Data> {
  renew: [];
  /** The occupant was found gone, and has entered again. */
  reenter: [occupant: Occupant<Data>];
  /** A renewal failed. Another follows. */
  retry: [error: unknown];
  /** Someone has removed or erased the occupant. The join is over. */
  removed: [];
  /** The server has refused a value of the awareness. The join goes on. */
  awarenessError: [error: Failure];
  /** The user's tokens have been withdrawn. The join is over. */
  error: [error: Failure];
}

/** Keeps one occupant in a room until `leave()`. `Options` are those of its `update`. */
export abstract class Presence<Data = AnyData, Options = object, Awareness = AnyData> extends Emitter<
  Events<Data>
> {
  readonly #door: Door;
  readonly #reenter: boolean | undefined;
  readonly #stop = new AbortController();
  readonly #updates: UpdateQueue<OccupantReply<Data>>;
  #awareness: OwnAwareness | undefined;
  #known: OccupantReply<Data>;
  /** The lease of an update that got no answer. Updates name their lease, so a new one keeps it from landing late. */
  #leaseToReplace: string | undefined;
  #renewals: Promise<void> | undefined;
  #renewal: Promise<void> | undefined;
  #leaving: Promise<WriteReply> | undefined;

  /** @internal */
  protected constructor(door: Door, entry: OccupantReply<Data>, reenter: boolean | undefined) {
    super();
    this.#door = door;
    this.#known = entry;
    this.#reenter = reenter;
    this.#updates = new UpdateQueue(door, {
      occupant: () => this.occupant,
      write: (patch, options) => this.#update(patch as Patch<Data>, options),
      ending: this.#stop.signal,
    });
  }

  /**
   * @internal Repeats `enter` until it succeeds, and renews from then on. If the caller gives up or the door
   * closes meanwhile, the attempt under way is followed by a leave, or if it fails, by `undo`.
   */
  protected static async start<Data, Options, Awareness>(
    door: Door,
    { signal, retries }: Starting,
    enter: () => Promise<Presence<Data, Options, Awareness>>,
    undo?: () => unknown,
  ): Promise<Presence<Data, Options, Awareness>> {
    const closing = new AbortController();
    const joining = throughOutage(door, enter, retries, [signal, closing.signal]).then((presence) => {
      door.leavesOnClose.add(presence.#leaveOnClose);
      presence.#renewals = presence.#keepRenewing();
      return presence;
    });
    let leaving: Promise<unknown> | undefined;
    const giveUp = () => {
      closing.abort(door.failure('closed', 'It was closed before the join had entered.'));
      // If this fails too, the lease expires by itself.
      leaving ??= joining.then((presence) => presence.leave(), undo).catch(() => {});
      return leaving.then(() => door.leavesOnClose.delete(giveUp));
    };
    door.leavesOnClose.add(giveUp);
    try {
      const presence = await unlessAborted(joining, [signal]);
      door.leavesOnClose.delete(giveUp);
      return presence;
    } catch (error) {
      void giveUp();
      throw error;
    }
  }

  /** Vue's `ref()` leaves an object with a tag of its own unwrapped. Through its proxy, private fields would throw. */
  get [Symbol.toStringTag](): string {
    return 'Presence';
  }

  abstract get lease(): string;

  /** The occupant as last seen. This is the data that it would come back with. */
  get occupant(): Occupant<Data> {
    return this.#known.occupant;
  }

  /** This join's own awareness, with every patch so far. */
  get awareness(): Awareness | undefined {
    return this.#awareness?.value as Awareness | undefined;
  }

  /**
   * Merges `patch` into the stored data. Updates take effect in the order of their calls, and wait out an
   * outage. An occupant who has expired first enters again.
   */
  async update(patch: Patch<Data>, options?: Options): Promise<OccupantReply<Data>> {
    return this.#updates.add(patch, options as UpdateTerms | undefined);
  }

  /** Merges `patch` into the awareness, and returns at once. It may be called at any rate. */
  setAwareness(patch: Patch<Awareness>): void {
    if (!this.#awareness) {
      const message = 'This join has no awareness. Give join() a first value, such as { awareness: {} }.';
      throw this.#door.failure('invalid-request', message);
    }
    if (!this.#stop.signal.aborted) this.#awareness.patch(patch);
  }

  /** Stops renewing and ends the lease, after `linger` seconds if given. The occupant stays if it holds another. */
  leave({ linger = 0 }: { linger?: number } = {}): Promise<WriteReply> {
    this.#leaving ??= this.#leave(linger);
    return this.#leaving;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.leave();
  }

  /** @internal Waits until the next renewal is due, or one of `signals` aborts. */
  protected abstract due(failures: number, signals: readonly AbortSignal[]): Promise<void>;
  /** @internal Keeps the occupant in the room. Undefined if it has been told of a removal. */
  protected abstract renew(resume: Resume, newLease: boolean): Promise<EnterReply<Data> | undefined>;
  /** @internal */
  protected abstract write(
    patch: Patch<Data>,
    options: UpdateTerms & { ifLease: string },
  ): Promise<OccupantReply<Data>>;
  /** @internal A leave that names `linger`, even 0, is no removal, so it keeps none of the person's other joins out. */
  protected abstract release(linger: number): Promise<WriteReply>;

  /** @internal Aborts when the join is over, or is leaving. */
  protected get ending(): AbortSignal {
    return this.#stop.signal;
  }

  /** @internal */
  protected startAwareness(link: AwarenessLink, first: unknown): void {
    this.#awareness = new OwnAwareness(this.#door, link);
    if (first !== undefined) this.#awareness.patch(first);
  }

  /** @internal */
  protected awarenessRefused(error: Failure): void {
    announce(() => this.emit('awarenessError', error));
  }

  /** @internal */
  protected hasCode(error: unknown, code: string): error is Failure {
    return this.#door.isFailure(error) && error.code === code;
  }

  readonly #leaveOnClose = () => this.leave();

  async #update(patch: Patch<Data>, options: UpdateTerms): Promise<OccupantReply<Data>> {
    while (this.lease === this.#leaseToReplace) {
      if (this.ending.aborted)
        throw this.#door.failure('closed', 'The join ended before the update was sent.');
      await this.#renewOnce();
    }
    try {
      return await this.#write(patch, options);
    } catch (error) {
      if (!this.hasCode(error, 'not-in-room') || this.ending.aborted) throw error;
      await this.#renewOnce();
      return this.#write(patch, options);
    }
  }

  async #write(patch: Patch<Data>, options: UpdateTerms): Promise<OccupantReply<Data>> {
    const { lease } = this;
    try {
      return this.#learn(await this.write(patch, { ...options, ifLease: lease }));
    } catch (error) {
      if (!this.#door.isFailure(error) || error.outcome === 'unknown') this.#leaseToReplace = lease;
      throw error;
    }
  }

  /** Replies can arrive out of order, so an older one is ignored. */
  #learn(reply: OccupantReply<Data>): OccupantReply<Data> {
    if (reply.epoch !== this.#known.epoch || reply.revision >= this.#known.revision) this.#known = reply;
    return reply;
  }

  async #leave(linger: number): Promise<WriteReply> {
    this.#stop.abort();
    this.#awareness?.stop();
    try {
      // A renewal that overtook the leave would bring the occupant back.
      await Promise.allSettled([this.#renewals, this.#renewal, this.#updates.drained]);
      return await this.release(linger);
    } finally {
      this.#door.leavesOnClose.delete(this.#leaveOnClose);
    }
  }

  async #keepRenewing(): Promise<void> {
    const signals = [this.ending, this.#door.closing];
    for (let failures = 0; ; ) {
      await this.due(failures, signals);
      await this.#door.page?.shown;
      if (signals.some(({ aborted }) => aborted)) return;
      try {
        await this.#renewOnce();
        failures = 0;
        if (!this.ending.aborted) announce(() => this.emit('renew'));
      } catch (error) {
        failures++;
        if (!this.ending.aborted) announce(() => this.emit('retry', error));
      }
    }
  }

  #renewOnce(): Promise<void> {
    this.#renewal ??= this.#renew().finally(() => {
      this.#renewal = undefined;
    });
    return this.#renewal;
  }

  async #renew(): Promise<void> {
    const { lease } = this;
    const { epoch, revision } = this.#known;
    const resume = { lease, epoch, revision, reenter: this.#reenter };
    const entry = await this.renew(resume, lease === this.#leaseToReplace).catch((error) => {
      if (this.hasCode(error, 'removed')) return undefined;
      if (this.hasCode(error, 'token-withdrawn')) this.#end(() => this.emit('error', error));
      throw error;
    });
    if (!entry) return this.#end(() => this.emit('removed'));
    this.#learn(entry);
    if (!this.ending.aborted) this.#awareness?.restate();
    if (entry.entered) announce(() => this.emit('reenter', entry.occupant));
  }

  #end(emit: () => void): void {
    if (this.ending.aborted) return;
    this.#stop.abort();
    this.#awareness?.stop();
    this.#door.leavesOnClose.delete(this.#leaveOnClose);
    announce(emit);
  }
}

/** Emits outside the loop of renewals, so that a listener's exception is not taken for a failed renewal. */
function announce(emit: () => void): void {
  queueMicrotask(emit);
}

export function checkTerms(door: Door, terms: JoinTerms<unknown, unknown>): void {
  const { ttl = 1, linger = 0, reenter = true } = terms;
  if (!(ttl > 0)) throw door.failure('invalid-request', 'A join needs a ttl above 0.');
  if (!(Number.isFinite(linger) && linger >= 0))
    throw door.failure('invalid-request', 'linger must be a number of seconds from 0.');
  if (typeof reenter !== 'boolean') throw door.failure('invalid-request', 'reenter must be true or false.');
}
