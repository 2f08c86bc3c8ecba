import { Resources } from '../../budget/resources.js';
import { invalid } from '../../model/problem.js';
import { stopping } from '../../room/feed/turns.js';
import type { AsyncStream } from '../../stream/index.js';
import type { Caller } from '../access/caller.js';
import { messageText } from './messages.js';
import type { Peer } from './peer.js';
import type { Wire } from './wire.js';

/** What a message asks to follow. */
export interface FeedKind<Event> {
  /** Throws unless the caller may. It is asked again with each new token. */
  permit(caller: Caller): Promise<void> | undefined;
  open(caller: Caller): Promise<Disposable & { readonly revision?: number; events(): AsyncStream<Event> }>;
  send(wire: Wire, ref: number, events: readonly Event[]): void;
  /** Whether it has an end of its own. Any other ends only because the server stops. */
  readonly ends: boolean;
}

interface Subscription {
  readonly kind: Pick<FeedKind<unknown>, 'permit'>;
  readonly resources: Resources;
}

/** One connection's feeds, by the `ref` that opened each. */
export class Subscriptions {
  readonly #peer: Peer;
  readonly #open = new Map<unknown, Subscription>();

  constructor(peer: Peer) {
    this.#peer = peer;
  }

  has(ref: unknown): boolean {
    return this.#open.has(ref);
  }

  /** Later messages wait for the right to be checked, but not for the feed to open. */
  async open<Event>(ref: number, kind: FeedKind<Event>): Promise<undefined> {
    const { caller, wire } = this.#peer;
    if (this.has(ref)) throw invalid(`The ref ${ref} is that of an open feed.`);
    await kind.permit(caller);
    if (!wire.open) return;
    const resources = new Resources();
    const { quota } = caller;
    if (quota) resources.use(quota.take('feed'));
    this.#open.set(ref, { kind, resources });
    void this.#pump(ref, kind, resources);
  }

  close(ref: unknown): void {
    this.#open.get(ref)?.resources[Symbol.dispose]();
    this.#open.delete(ref);
  }

  closeAll(): void {
    for (const ref of this.#open.keys()) this.close(ref);
  }

  /** Ends the feeds that the caller's new token does not allow. */
  async checkAgain(): Promise<void> {
    for (const [ref, { kind, resources }] of this.#open) {
      try {
        await kind.permit(this.#peer.caller);
      } catch (error) {
        this.#fail(ref as number, resources, error);
      }
    }
  }

  /** Pulls a chunk only when the socket has taken the last ones, so nothing is queued for a slow client. */
  async #pump<Event>(ref: number, kind: FeedKind<Event>, resources: Resources): Promise<void> {
    const { caller, wire } = this.#peer;
    try {
      const feed = resources.use(await kind.open(caller));
      if (resources.closed) return;
      const { revision } = feed;
      wire.send(messageText('ok', ref, revision === undefined ? '' : `,"revision":${revision}`));
      for await (const events of feed.events().chunks()) {
        if (resources.closed) return;
        kind.send(wire, ref, events);
        if (wire.congested) await wire.drained();
      }
      if (resources.closed) return;
      if (!kind.ends) throw stopping();
      this.close(ref);
      wire.send(messageText('end', ref));
    } catch (error) {
      this.#fail(ref, resources, error);
    }
  }

  #fail(ref: number, resources: Resources, error: unknown): void {
    if (resources.closed) return;
    this.close(ref);
    this.#peer.refuse(ref, error);
  }
}

/** Consumers that keep up are all given the same chunk, so it is encoded once, whatever their `ref`. */
export function linesSender<Event>(linesOf: (events: readonly Event[]) => string[]): FeedKind<Event>['send'] {
  const encoded = new WeakMap<readonly Event[], { readonly ref: number; readonly message: Buffer }>();
  const openingOf = (ref: number) => `{"type":"lines","ref":${ref},"lines":[`;
  return (wire, ref, events) => {
    let first = encoded.get(events);
    if (!first) {
      first = { ref, message: Buffer.from(`${openingOf(ref)}${linesOf(events).join()}]}`) };
      encoded.set(events, first);
    }
    if (first.ref === ref) wire.send(first.message);
    else wire.sendParts(openingOf(ref), first.message.subarray(openingOf(first.ref).length));
  };
}
