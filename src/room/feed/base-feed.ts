import type { Resources } from '../../budget/resources.js';
import { AsyncStream } from '../../stream/index.js';
import { delayOf } from '../../stream/timers.js';

export const HEARTBEAT_SECONDS = 15;

/** What `poll` gives while a feed has nothing to send. */
export const IDLE = Symbol('idle');

/** Undefined is the end. A chunk may be empty, so that work which finds nothing still shares the event loop. */
export type Chunk<Event> = readonly Event[] | undefined;
export type Polled<Event> = Chunk<Event> | Promise<Chunk<Event>> | typeof IDLE;

export interface Waiter {
  wake(): void;
}

/**
 * The life cycle of every kind of feed. Nothing is queued for a consumer: it asks for the next chunk, and
 * if there is none it is woken when it is worth asking again. A kind of feed only says what comes next.
 */
export abstract class BaseFeed<Event> implements Disposable {
  /** All that it holds. It is closed once these are. */
  protected readonly resources: Resources;
  /** Set by `end`. */
  protected ending = false;
  /** The feed clears this when it sends a heartbeat, so those that a slow consumer has missed count as one. */
  protected heartbeatDue = false;
  #waiter: Waiter | undefined;
  #failure: unknown;

  protected constructor(resources: Resources, heartbeatSeconds = HEARTBEAT_SECONDS) {
    this.resources = resources;
    const timer = setInterval(() => {
      this.heartbeatDue = true;
      this.wake();
    }, delayOf(heartbeatSeconds));
    resources.defer(() => clearInterval(timer));
  }

  protected abstract step(): Polled<Event>;

  /** Closing the stream closes the feed. */
  events(): AsyncStream<Event> {
    const next = (): Chunk<Event> | Promise<Chunk<Event>> => {
      const polled = this.#poll();
      if (polled !== IDLE) return polled;
      return new Promise<void>((wake) => (this.#waiter = { wake })).then(next);
    };
    return AsyncStream.fromChunks({ next, close: () => this.close() });
  }

  /** @internal The next chunk of `events()`, or else `waiter` is woken when it is worth asking again. */
  poll(waiter: Waiter): Polled<Event> {
    const polled = this.#poll();
    if (polled === IDLE) this.#waiter = waiter;
    return polled;
  }

  /** @internal */
  wake(): void {
    const waiter = this.#waiter;
    this.#waiter = undefined;
    waiter?.wake();
  }

  /** Ends the feed at its next whole revision. One that has not caught up fails at once, with a 503. */
  end(): void {
    this.ending = true;
    this.wake();
  }

  /** @internal Closes the feed at once. The consumer gets `error` when it next asks. */
  fail(error: unknown): void {
    if (!this.resources.closed) this.#failure = error;
    this.close();
  }

  close(): void {
    this.resources[Symbol.dispose]();
    this.wake();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #poll(): Polled<Event> {
    if (this.resources.closed) return this.#afterClose();
    const polled = this.step();
    if (!(polled instanceof Promise)) return polled;
    return polled.then(
      (chunk) => (this.resources.closed ? this.#afterClose() : chunk),
      (error) => (this.resources.closed ? this.#afterClose() : Promise.reject(error)),
    );
  }

  #afterClose(): undefined {
    if (this.#failure) throw this.#failure;
  }
}
