import { Resources } from '../../budget/resources.js';
import { invalid, notApplied } from '../../model/problem.js';
import type { RoomSet } from '../../room/room-set.js';
import { Pump } from '../reply/pump.js';
import type { FeedKind } from './feed-kinds.js';
import { epochField, messageText } from './messages.js';
import type { Peer } from './peer.js';
import type { TimeSlice } from './time-slice.js';
import type { Wire } from './wire.js';

/** A subscription that waits to be opened, apart from its message. An open one is paid for by its feed. */
const WAITING_BYTES = 2048;

/** One connection's feeds, by the `ref` that opened each. */
export class Subscriptions {
  readonly #open = new Map<unknown, Subscription>();

  constructor(
    readonly peer: Peer,
    readonly wire: Wire,
    readonly slice: TimeSlice,
    readonly rooms: Pick<RoomSet, 'budget' | 'epoch'>,
  ) {}

  has(ref: unknown): boolean {
    return this.#open.has(ref);
  }

  /** Later messages wait for the right to be checked, but not for the feed to open. */
  async open(ref: number, kind: FeedKind, messageBytes: number): Promise<void> {
    if (this.has(ref)) throw invalid(`The ref ${ref} is that of an open feed.`);
    await kind.permit(this.peer.caller);
    if (!this.wire.open) return;
    const resources = new Resources();
    const subscription = new Subscription(this, ref, kind, resources);
    this.#open.set(ref, subscription);
    resources.defer(() => this.#open.delete(ref));
    void subscription.open(messageBytes);
  }

  close(ref: unknown): void {
    this.#open.get(ref)?.close();
  }

  closeAll(): void {
    for (const subscription of this.#open.values()) subscription.close();
  }

  /** Ends the feeds that the caller may no longer have. */
  async checkAgain(): Promise<void> {
    await Promise.all([...this.#open.values()].map((subscription) => subscription.checkAgain()));
  }
}

class Subscription extends Pump<unknown> {
  constructor(
    private readonly owner: Subscriptions,
    private readonly ref: number,
    private readonly kind: FeedKind,
    resources: Resources,
  ) {
    super(owner.wire, resources);
  }

  async open(messageBytes: number): Promise<void> {
    const { peer, wire, rooms } = this.owner;
    const { ref, resources } = this;
    // Its own account, because it stays in memory until its turn even if it is unfollowed.
    using waiting = rooms.budget.open('reading');
    try {
      waiting.grow(WAITING_BYTES + messageBytes);
      const permit = peer.caller.take('maxUserFeeds');
      if (permit) resources.use(permit);
      // So that it shows the writes that were sent before it.
      await peer.answered;
      if (resources.closed) return;
      resources.use(rooms.budget.open('reading')).set(messageBytes);
      const epoch = epochField(rooms.epoch);
      const feed = resources.use(await this.kind.open(peer.caller));
      if (resources.closed) return;
      const revision = feed.revision === undefined ? '' : `,"revision":${feed.revision}`;
      wire.send(messageText('ok', ref, revision + epoch));
      this.start(feed);
    } catch (error) {
      this.fail(error);
    }
  }

  async checkAgain(): Promise<void> {
    try {
      await this.kind.permit(this.owner.peer.caller);
    } catch (error) {
      this.fail(error);
    }
  }

  close(): void {
    this.resources[Symbol.dispose]();
  }

  override wake(): void {
    const { wire, slice } = this.owner;
    if (wire.allows(this) && slice.allows(this)) super.wake();
  }

  fail(error: unknown): void {
    if (this.resources.closed) return;
    this.close();
    this.owner.peer.refuse(this.ref, error);
  }

  protected send(events: readonly unknown[]): void {
    const { wire, rooms } = this.owner;
    const message = this.kind.encode(events, this.ref);
    wire.sendShared(message, this.ref);
    if (wire.congested) void message.payUntil(rooms.budget, wire.drained());
  }

  protected finish(): void {
    if (!this.kind.ends) throw notApplied('The rooms are closing.');
    this.close();
    this.owner.wire.send(messageText('end', this.ref));
  }
}
