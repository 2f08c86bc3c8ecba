import type { Foundation } from '../context.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { Backlogs } from './backlogs.js';
import type { Feed } from './feed.js';
import { FeedHub } from './feed-hub.js';

/** The open feeds of all rooms. A room has a hub for as long as it has one of them. */
export class Feeds {
  readonly backlogs: Backlogs;
  readonly #foundation: Foundation;
  readonly #rooms = new Map<Feed, ResidentRoom>();

  constructor(foundation: Foundation) {
    this.#foundation = foundation;
    this.backlogs = new Backlogs(foundation);
  }

  get size(): number {
    return this.#rooms.size;
  }

  /** How many revisions the slowest feed has yet to be given. */
  get lag(): number {
    let most = 0;
    for (const [feed, room] of this.#rooms) most = Math.max(most, room.state.revision - feed.revision);
    return most;
  }

  followedRooms(): Iterable<ResidentRoom> {
    return this.#rooms.values();
  }

  add(feed: Feed, room: ResidentRoom): FeedHub {
    this.#rooms.set(feed, room);
    room.hub ??= new FeedHub(room.name, room.state.revision, this.#foundation, this.backlogs);
    room.hub.followers.add(feed);
    room.hub.extendTail();
    return room.hub;
  }

  remove(feed: Feed, room: ResidentRoom): void {
    this.#rooms.delete(feed);
    room.hub?.followers.delete(feed);
    if (room.hub?.followers.size !== 0) return;
    room.hub.close();
    room.hub = undefined;
  }

  endAll(): void {
    for (const feed of this.#rooms.keys()) feed.end();
  }
}
