import { EventEmitter } from 'events';
import type { Door, Failure } from './door.js';
import type { Resuming } from './resuming-feed.js';
import { onAbort } from './signals.js';
import type { AnyData, Change, ChangesLine, Occupant } from './types.js';

/** One step of a live room, from one state that existed to a later one. */
export interface Difference<Data = AnyData> {
  revision: number;
  /** True when the copy started afresh, so that the step may span many revisions. */
  reset: boolean;
  entered: Occupant<Data>[];
  updated: Occupant<Data>[];
  left: Occupant<Data>[];
}

interface Events<Data, Thrown> {
  change: [difference: Difference<Data>];
  disconnect: [error: Thrown];
  reconnect: [];
  /** The copy has stopped for good, as when its token is refused. */
  error: [error: unknown];
}

type Follow<Data, Thrown> = (
  options: Resuming<Thrown> & { signal: AbortSignal },
) => AsyncIterable<readonly ChangesLine<Data>[]>;

interface Waiter {
  revision: number;
  resolve: () => void;
  reject: (error: unknown) => void;
}

/** A local copy of a room that follows its feed. At every moment it equals the room at `revision`. */
export class LiveRoom<Data = AnyData, Thrown extends Failure = Failure>
  extends EventEmitter<Events<Data, Thrown>>
  implements Iterable<Occupant<Data>>
{
  #occupants = new Map<string, Occupant<Data>>();
  /** An opening list that is still arriving. The old copy serves until it is whole. */
  #opening: Map<string, Occupant<Data>> | undefined;
  #partial: Change<Data>[] = [];
  #revision = -1;
  #epoch = '';
  #feedEpoch = '';
  #connected = false;
  readonly #door: Door;
  readonly #waiters = new Set<Waiter>();
  readonly #stop = new AbortController();
  readonly #following: Promise<void>;

  /** @internal Resolves once the copy holds the whole room. */
  static async open<Data, Thrown extends Failure>(
    door: Door<Thrown>,
    signal: AbortSignal | undefined,
    follow: Follow<Data, Thrown>,
  ): Promise<LiveRoom<Data, Thrown>> {
    const live = new LiveRoom(door, signal, follow);
    await live.reached(0);
    return live;
  }

  private constructor(door: Door, signal: AbortSignal | undefined, follow: Follow<Data, Thrown>) {
    super();
    this.#door = door;
    this.#following = this.#follow(follow, signal);
  }

  get revision(): number {
    return this.#revision;
  }

  get epoch(): string {
    return this.#epoch;
  }

  /** False while the copy may be falling behind. */
  get connected(): boolean {
    return this.#connected;
  }

  get size(): number {
    return this.#occupants.size;
  }

  get(id: string): Occupant<Data> | undefined {
    return this.#occupants.get(id.normalize('NFC'));
  }

  has(id: string): boolean {
    return this.get(id) !== undefined;
  }

  [Symbol.iterator](): IterableIterator<Occupant<Data>> {
    return this.#occupants.values();
  }

  /** Resolves once the copy shows `revision` or a later one, such as that of a write's reply. */
  async reached(revision: number): Promise<void> {
    if (this.#revision >= revision) return;
    this.#stop.signal.throwIfAborted();
    await new Promise<void>((resolve, reject) => this.#waiters.add({ revision, resolve, reject }));
  }

  async close(): Promise<void> {
    this.#stop.abort(this.#closed());
    await this.#following;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #follow(follow: Follow<Data, Thrown>, callersSignal: AbortSignal | undefined): Promise<void> {
    const { signal } = this.#stop;
    const detach = onAbort([callersSignal], (reason) => this.#stop.abort(reason));
    const feed = follow({
      signal,
      reset: true,
      onOpen: (epoch = '') => {
        this.#feedEpoch = epoch;
      },
      onDisconnect: (error) => {
        if (!this.#connected) return;
        this.#connected = false;
        this.emit('disconnect', error);
      },
    });
    try {
      for await (const lines of feed) {
        for (const line of lines) if (!signal.aborted) this.#take(line);
      }
      this.#stop.abort(this.#closed());
    } catch (error) {
      // Before the first list is whole, the caller of `live()` is the one to be told.
      if (!signal.aborted && this.#revision >= 0) queueMicrotask(() => this.emit('error', error));
      this.#stop.abort(error);
    }
    detach();
    this.#connected = false;
    for (const { reject } of this.#waiters) reject(signal.reason);
    this.#waiters.clear();
  }

  #closed(): Failure {
    return this.#door.failure('closed', 'The live room is closed.');
  }

  #take(line: ChangesLine<Data>): void {
    if (line.type === 'reset') this.#opening = new Map();
    else if (line.type === 'present') this.#opening?.set(line.occupant.id, line.occupant);
    else if (line.type === 'heartbeat') this.#standAt(line.revision);
    else if (line.type === 'synced') this.#sync(line.revision);
    else {
      this.#partial.push(line);
      if (line.last) this.#apply(line.revision);
    }
  }

  #apply(revision: number): void {
    const difference: Difference<Data> = { revision, reset: false, entered: [], updated: [], left: [] };
    for (const { type, occupant } of this.#partial) {
      if (type === 'leave') this.#occupants.delete(occupant.id);
      else this.#occupants.set(occupant.id, occupant);
      difference[LISTS[type]].push(occupant);
    }
    this.#partial = [];
    this.#standAt(revision);
    this.emit('change', difference);
  }

  #sync(revision: number): void {
    const first = this.#revision < 0;
    const reconnected = !first && !this.#connected;
    const difference = this.#opening && !first && differenceOf(this.#occupants, this.#opening, revision);
    this.#occupants = this.#opening ?? this.#occupants;
    this.#opening = undefined;
    this.#epoch = this.#feedEpoch;
    this.#connected = true;
    this.#standAt(revision);
    if (difference) this.emit('change', difference);
    if (reconnected) this.emit('reconnect');
  }

  #standAt(revision: number): void {
    this.#revision = revision;
    for (const waiter of this.#waiters) {
      if (waiter.revision > revision) continue;
      this.#waiters.delete(waiter);
      waiter.resolve();
    }
  }
}

const LISTS = { enter: 'entered', update: 'updated', leave: 'left' } as const;

function differenceOf<Data>(
  before: Map<string, Occupant<Data>>,
  after: Map<string, Occupant<Data>>,
  revision: number,
): Difference<Data> {
  const now = [...after.values()];
  return {
    revision,
    reset: true,
    entered: now.filter(({ id }) => !before.has(id)),
    // Equal revisions prove nothing here, since the epoch may have changed.
    updated: now.filter((one) => before.has(one.id) && !sameJson(before.get(one.id), one)),
    left: [...before.values()].filter(({ id }) => !after.has(id)),
  };
}

function sameJson(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return a === b;
  const members = Object.entries(a);
  return (
    Array.isArray(a) === Array.isArray(b) &&
    members.length === Object.keys(b).length &&
    members.every(([key, value]) => Object.hasOwn(b, key) && sameJson(value, (b as AnyData)[key]))
  );
}
