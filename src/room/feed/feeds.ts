import type { Resources } from '../../budget/resources.js';
import type { Foundation } from '../context.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { Backlogs } from './backlogs.js';
import { FeedHub, type Follower } from './feed-hub.js';
import { SharedQueries } from './shared-queries.js';
import { Turns } from './turns.js';

/** A feed with its connection, apart from what it is sending. */
const FEED_BYTES = 6 * 1024;

/** Takes the place and the memory of one more feed, of changes or of results. */
export function admitFeed({ admission, budget }: Foundation, resources: Resources): void {
  resources.use(admission.take('maxFeeds'));
  resources.use(budget.open('reading')).grow(FEED_BYTES);
}

/** A feed of changes, or a live collect. */
export interface Consumer extends Follower {
  end(): void;
}

/** The open feeds of all rooms. A room has a hub for as long as it has one of them. */
export class Feeds {
  readonly backlogs: Backlogs;
  /** Live collects take their turns at the work queue here. */
  readonly collects: Turns;
  readonly queries: SharedQueries;
  readonly #foundation: Foundation;
  readonly #rooms = new Map<Consumer, ResidentRoom>();

  constructor(foundation: Foundation) {
    this.#foundation = foundation;
    this.backlogs = new Backlogs(foundation);
    this.collects = new Turns(foundation.workQueue, 'collecting');
    this.queries = new SharedQueries(foundation.limits);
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

  add(feed: Consumer, room: ResidentRoom): FeedHub {
    this.#rooms.set(feed, room);
    room.hub ??= new FeedHub(room.name, room.state.head, this.#foundation, this.backlogs);
    room.hub.followers.add(feed);
    room.hub.extendTail();
    return room.hub;
  }

  remove(feed: Consumer, room: ResidentRoom): void {
    this.#rooms.delete(feed);
    room.hub?.followers.delete(feed);
    if (room.hub?.followers.size !== 0) return;
    room.hub.close();
    room.hub = undefined;
  }

  endAll(): void {
    for (const feed of this.#rooms.keys()) feed.end();
  }

  /** Before the work queue stops. */
  close(): void {
    this.endAll();
    this.backlogs.close();
    this.collects.close();
  }
}
