import { Resources } from '../../budget/resources.js';
import { invalid } from '../../model/problem.js';
import { stopping } from '../../room/feed/turns.js';
import type { Caller } from '../access/caller.js';
import { Pump, type Source } from '../reply/pump.js';
import { messageText } from './messages.js';
import type { Peer } from './peer.js';
import { SharedMessage } from './shared-message.js';
import type { Wire } from './wire.js';

/** What a message asks to follow. */
export interface FeedKind<Event> {
  /** Throws unless the caller may. It is asked again with each new token. */
  permit(caller: Caller): Promise<void> | undefined;
  open(caller: Caller): Promise<Source<Event>>;
  send(wire: Wire, ref: number, events: readonly Event[]): void;
  /** True if it ends once it has caught up. Otherwise an end means that the server is stopping. */
  readonly ends: boolean;
}

type OpenFeeds = Map<unknown, Pick<Subscription<unknown>, 'checkAgain' | 'close'>>;

/** One connection's feeds, by the `ref` that opened each. */
export class Subscriptions {
  readonly #peer: Peer;
  readonly #open: OpenFeeds = new Map();

  constructor(peer: Peer) {
    this.#peer = peer;
  }

  has(ref: unknown): boolean {
    return this.#open.has(ref);
  }

  /** Later messages wait for the right to be checked, but not for the feed to open. */
  async open<Event>(ref: number, kind: FeedKind<Event>): Promise<undefined> {
    if (this.has(ref)) throw invalid(`The ref ${ref} is that of an open feed.`);
    await kind.permit(this.#peer.caller);
    if (this.#peer.wire.open) void new Subscription(this.#peer, ref, kind, this.#open).open();
  }

  close(ref: unknown): void {
    this.#open.get(ref)?.close();
  }

  closeAll(): void {
    for (const subscription of this.#open.values()) subscription.close();
  }

  /** Ends the feeds that the caller's new token does not allow. */
  async checkAgain(): Promise<void> {
    for (const subscription of this.#open.values()) await subscription.checkAgain();
  }
}

class Subscription<Event> extends Pump<Event> {
  constructor(
    private readonly peer: Peer,
    private readonly ref: number,
    private readonly kind: FeedKind<Event>,
    private readonly all: OpenFeeds,
  ) {
    super(peer.wire, new Resources());
  }

  async open(): Promise<void> {
    const { peer, ref, resources } = this;
    this.all.set(ref, this);
    try {
      const { quota } = peer.caller;
      if (quota) resources.use(quota.take('feed'));
      const feed = resources.use(await this.kind.open(peer.caller));
      if (resources.closed) return;
      peer.wire.send(
        messageText('ok', ref, feed.revision === undefined ? '' : `,"revision":${feed.revision}`),
      );
      this.start(feed);
    } catch (error) {
      this.fail(error);
    }
  }

  async checkAgain(): Promise<void> {
    try {
      await this.kind.permit(this.peer.caller);
    } catch (error) {
      this.fail(error);
    }
  }

  close(): void {
    this.all.delete(this.ref);
    this.resources[Symbol.dispose]();
  }

  fail(error: unknown): void {
    if (this.resources.closed) return;
    this.close();
    this.peer.refuse(this.ref, error);
  }

  protected send(events: readonly Event[]): void {
    this.kind.send(this.peer.wire, this.ref, events);
  }

  protected finish(): void {
    if (!this.kind.ends) throw stopping();
    this.close();
    this.peer.wire.send(messageText('end', this.ref));
  }
}

/** Consumers that keep up are all given the same chunk, so it is encoded once. */
export function linesSender<Event>(linesOf: (events: readonly Event[]) => string[]): FeedKind<Event>['send'] {
  const encoded = new WeakMap<readonly Event[], SharedMessage>();
  return (wire, ref, events) => {
    let message = encoded.get(events);
    if (!message) {
      message = new SharedMessage(ref, linesOf(events));
      encoded.set(events, message);
    }
    wire.sendShared(message, ref);
  };
}
