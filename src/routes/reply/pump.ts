import type { Resources } from '../../budget/resources.js';
import type { Visibility } from '../../room/across/selection.js';
import { type Chunk, IDLE, type Polled, type Waiter } from '../../room/feed/base-feed.js';
import { Pace } from '../../stream/pace.js';

/** Where a feed is sent: a WebSocket, or the body of a reply. */
export interface Outlet {
  readonly congested: boolean;
  drained(): Promise<void>;
}

/** A feed of any kind. */
export interface Source<Event> extends Disposable {
  /** A feed across rooms has no one revision. */
  readonly revision?: number;
  poll(waiter: Waiter): Polled<Event>;
  /** A feed across rooms decides again which rooms it shows. */
  replacePermit?(permit: Visibility): void;
}

/**
 * Sends a feed, taking a chunk only when the socket has taken the last ones, so that nothing is queued for
 * a slow client. It uses callbacks and not an async loop: thousands of feeds wait at a time, and their
 * promises would cost more memory than their sockets do.
 */
export abstract class Pump<Event> implements Waiter {
  #source: Source<Event> | undefined;
  #pace: Pace | undefined;

  constructor(
    private readonly outlet: Outlet,
    protected readonly resources: Resources,
  ) {}

  protected abstract send(events: readonly Event[]): void;
  protected abstract finish(): void;
  abstract fail(error: unknown): void;

  protected start(source: Source<Event>): void {
    this.#source = source;
    this.wake();
  }

  wake(): void {
    try {
      for (let first = true; !this.resources.closed; first = false) {
        const next = this.#source?.poll(this);
        if (next === IDLE) {
          this.#pace = undefined;
          return;
        }
        // A feed that keeps up has one chunk to send, so it need not read the clock.
        if (!first || next instanceof Promise) this.#pace ??= new Pace();
        const waiting = next instanceof Promise ? next.then((chunk) => this.#take(chunk)) : this.#take(next);
        if (!waiting) continue;
        waiting.then(this.wake.bind(this), this.fail.bind(this));
        return;
      }
    } catch (error) {
      this.fail(error);
    }
  }

  #take(events: Chunk<Event>): Promise<void> | undefined {
    if (this.resources.closed) return undefined;
    if (!events) return void this.finish();
    if (events.length > 0) this.send(events);
    if (this.outlet.congested) return this.outlet.drained();
    return this.#pace?.due ? this.#pace.rest() : undefined;
  }
}
