import { Resources } from '../../budget/resources.js';
import type { Change } from '../../model/change.js';
import type { FeedEvent } from '../../room/feed/events.js';
import type { Room } from '../../room/room.js';
import { Pump } from '../reply/pump.js';

interface Listener {
  left(id: string, change: Change): void;
  /** The feed has closed, and people may have left unseen: after an erasure, or in a new epoch. */
  missed(): void;
}

const NEVER_CONGESTED = { congested: false, drained: async () => {} };

/** Follows a room for the server itself, to tell a socket at once that its occupant has left. */
export class LeaveFeed extends Pump<FeedEvent> {
  readonly #listener: Listener;

  constructor(room: Room, after: number, listener: Listener) {
    super(NEVER_CONGESTED, new Resources());
    this.#listener = listener;
    room.follow({ after, uncounted: true }).then(
      (feed) => this.start(this.resources.use(feed)),
      () => this.close(),
    );
  }

  get closed(): boolean {
    return this.resources.closed;
  }

  close(): void {
    this.resources[Symbol.dispose]();
  }

  fail(): void {
    if (this.closed) return;
    this.close();
    this.#listener.missed();
  }

  protected send(events: readonly FeedEvent[]): void {
    for (const event of events) {
      if (event.type === 'reset') this.fail();
      const change = event.type === 'change' ? event.change : undefined;
      if (change?.before && !change.after) this.#listener.left(change.before.id, change);
    }
  }

  protected finish(): void {
    this.close();
  }
}
