import type { Door, Failure } from './door.js';
import { Emitter } from './emitter.js';
import type { ForCopy, Reconnecting } from './resuming-feed.js';
import { onAbort } from './signals.js';
import type { CollectProblem } from './types.js';

interface Events<Step, Thrown> {
  change: [step: Step];
  /** Of a live room: someone's awareness has changed. */
  awareness: [];
  /** Of a live result: the room's data gives none just now. */
  problem: [problem: CollectProblem];
  disconnect: [error: Thrown];
  reconnect: [];
  /** The copy has stopped for good, as when its token is refused. */
  error: [error: unknown];
}

export type Follow<Line, Thrown> = (
  options: Reconnecting<Thrown> & ForCopy & { signal: AbortSignal },
) => AsyncIterable<readonly Line[]>;

/** What a copy does with its feed. */
interface Reader<Line> {
  /** A new connection has opened. */
  opened?(): void;
  take(line: Line): void;
  /** All the lines that arrived together have been taken. */
  tookAll?(): void;
}

interface Waiter {
  revision: number;
  resolve: () => void;
  reject: (error: unknown) => void;
}

/** Something local that follows a feed, and at every moment equals what the server had at `revision`. */
export abstract class LiveCopy<Step, Thrown extends Failure> extends Emitter<Events<Step, Thrown>> {
  #revision = -1;
  #epoch = '';
  #feedEpoch = '';
  #connected = false;
  readonly #door: Door;
  readonly #waiters = new Set<Waiter>();
  readonly #subscribers = new Set<() => void>();
  readonly #stop = new AbortController();
  #following: Promise<void> | undefined;

  /** @internal */
  protected constructor(door: Door) {
    super();
    this.#door = door;
  }

  /** Keeps Vue from wrapping it, as for `Presence`. */
  get [Symbol.toStringTag](): string {
    return 'LiveCopy';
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

  /**
   * Calls `listener` after each change of the copy or of `connected`, until the result is called.
   * Like `getSnapshot`, it works unbound, as React's `useSyncExternalStore` needs.
   */
  readonly subscribe = (listener: () => void): (() => void) => {
    // The wrapper lets one listener subscribe twice.
    const subscriber = () => listener();
    this.#subscribers.add(subscriber);
    return () => void this.#subscribers.delete(subscriber);
  };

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

  /** @internal Hands each line to `reader` from now on. Resolves once the copy is whole. */
  protected async start<Line>(
    follow: Follow<Line, Thrown>,
    signal: AbortSignal | undefined,
    reader: Reader<Line>,
  ): Promise<this> {
    this.#following = this.#follow(follow, reader, signal);
    await this.reached(0);
    return this;
  }

  /** @internal The copy has caught up with its connection, by `step` if that changed it. */
  protected caughtUp(revision: number, step: Step | undefined): void {
    const first = this.#revision < 0;
    const reconnected = !first && !this.#connected;
    this.#epoch = this.#feedEpoch;
    this.#connected = true;
    this.standAt(revision, first ? undefined : step);
    if (!reconnected) return;
    if (!step) this.notify();
    this.emit('reconnect');
  }

  /** @internal */
  protected standAt(revision: number, step?: Step): void {
    this.#revision = revision;
    for (const waiter of this.#waiters) {
      if (waiter.revision > revision) continue;
      this.#waiters.delete(waiter);
      waiter.resolve();
    }
    if (!step) return;
    this.notify();
    this.emit('change', step);
  }

  /** @internal */
  protected notify(): void {
    for (const subscriber of this.#subscribers) subscriber();
  }

  async #follow<Line>(
    follow: Follow<Line, Thrown>,
    reader: Reader<Line>,
    callersSignal: AbortSignal | undefined,
  ): Promise<void> {
    const { signal } = this.#stop;
    const detach = onAbort([callersSignal], (reason) => this.#stop.abort(reason));
    const feed = follow({
      signal,
      forCopy: true,
      onOpen: (epoch = '') => {
        this.#feedEpoch = epoch;
        reader.opened?.();
      },
      onDisconnect: (error) => {
        if (!this.#connected) return;
        this.#connected = false;
        this.notify();
        this.emit('disconnect', error);
      },
    });
    try {
      for await (const lines of feed) {
        for (const line of lines) if (!signal.aborted) reader.take(line);
        if (!signal.aborted) reader.tookAll?.();
      }
      this.#stop.abort(this.#closed());
    } catch (error) {
      // Before the copy is whole, whoever opens it is the one to be told.
      if (!signal.aborted && this.#revision >= 0) queueMicrotask(() => this.emit('error', error));
      this.#stop.abort(error);
    }
    detach();
    this.#connected = false;
    for (const { reject } of this.#waiters) reject(signal.reason);
    this.#waiters.clear();
    this.notify();
  }

  #closed(): Failure {
    return this.#door.failure('closed', 'The live copy is closed.');
  }
}
