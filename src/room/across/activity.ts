import type { Work } from '../../budget/work-queue.js';
import type { Changes } from '../../model/bulk-changes.js';
import { Pace } from '../../stream/pace.js';
import type { Foundation } from '../context.js';
import type { Backlogs } from '../feed/backlogs.js';
import { FeedHub, type Follower } from '../feed/feed-hub.js';
import { type Commit, NEW_STORE_FLOOR, type RoomHead } from '../store.js';
import { lookUp } from './directory.js';
import type { Scope } from './scope.js';
import { ScopeIndex } from './scope-index.js';

/** A feed across rooms. */
export interface Watcher {
  /** The room has reached `revision`. From `since` on, its hub is about to get the changes. */
  moved(room: string, revision: number, since: number): void;
  /** The room may have been forgotten. */
  doubt(room: string): void;
  /** The rooms in which it has a position. */
  rooms(): Iterable<string>;
  end(): void;
}

interface Followed {
  readonly hub: FeedHub;
  /** The latest revision published to the hub. The hub's own catches up at the end of the turn. */
  revision: number;
}

/**
 * Tells feeds across rooms which rooms have moved, and shares the changes among them. A room has a hub here
 * only while some feed is behind in it, and need not be in memory for that. So a quiet room costs nothing.
 *
 * This node's commits bring their changes along. It learns of other nodes' commits by notifications, and by
 * one poll a second for all rooms in case one is lost. Those changes are read from the log.
 */
export class Activity {
  readonly #foundation: Foundation;
  readonly #backlogs: Backlogs;
  readonly #watchers = new Map<Watcher, () => void>();
  readonly #index = new ScopeIndex<Watcher>();
  readonly #followed = new Map<string, Followed>();
  readonly #looks: Work<string>;
  /** A shared store's cursor: the next poll asks which rooms have changed since. */
  #mark: Promise<string> | undefined;

  constructor(foundation: Foundation, backlogs: Backlogs) {
    const { store, workQueue } = foundation;
    this.#foundation = foundation;
    this.#backlogs = backlogs;
    this.#looks = workQueue.kind(
      (room) => `following ${room}`,
      async (room: string) => {
        const info = await lookUp(store, room);
        if (info) this.#moved(room, info.revision);
        else this.#doubt(room);
      },
    );
    store.watch?.((room) => {
      if (!this.#index.covering(room).next().done) this.#looks.addAgain(room);
    });
  }

  get size(): number {
    return this.#watchers.size;
  }

  /** Replaces the scopes that it had. It misses no change that comes after `ready` has resolved. */
  watch(watcher: Watcher, scopes: readonly Scope[]): void {
    this.unwatch(watcher);
    this.#watchers.set(watcher, this.#index.add(watcher, scopes));
  }

  unwatch(watcher: Watcher): void {
    this.#watchers.get(watcher)?.();
    this.#watchers.delete(watcher);
  }

  async ready(): Promise<void> {
    this.#mark ??= this.#foundation.store.activity?.(undefined).then(
      ({ mark }) => mark,
      (error) => {
        this.#mark = undefined;
        throw error;
      },
    );
    await this.#mark;
  }

  committed(room: string, before: RoomHead, { head, changes, purge }: Commit): void {
    if (this.#watchers.size === 0) return;
    if (head.revision > before.revision)
      this.#moved(room, head.revision, before.revision, changes, head.erased);
    if (purge) this.#doubt(room);
  }

  async poll(): Promise<void> {
    if (this.#watchers.size === 0) this.#mark = undefined;
    const news = this.#mark && (await this.#foundation.store.activity?.(await this.#mark));
    if (!news) return;
    this.#mark = Promise.resolve(news.mark);
    const pace = new Pace();
    for (const [room, revision] of news.rooms) {
      this.#moved(room, revision);
      if (pace.due) await pace.rest();
    }
    if (!news.mayBeForgotten) return;
    const asked = new Set<string>();
    for (const watcher of [...this.#watchers.keys()]) {
      for (const room of watcher.rooms()) {
        if (!asked.has(room) && news.mayBeForgotten(room)) this.#looks.addAgain(room);
        asked.add(room);
        if (pace.due) await pace.rest();
      }
    }
  }

  /** The room's hub, which from now on reaches at least to `revision`. It lasts until all have left. */
  follow(room: string, revision: number, follower: Follower): FeedHub {
    let followed = this.#followed.get(room);
    if (!followed) {
      followed = { hub: new FeedHub(room, { revision }, this.#foundation, this.#backlogs), revision };
      this.#followed.set(room, followed);
    }
    followed.hub.followers.add(follower);
    advance(followed, revision, undefined);
    return followed.hub;
  }

  leave(room: string, follower: Follower): void {
    const hub = this.#followed.get(room)?.hub;
    hub?.followers.delete(follower);
    if (hub?.followers.size !== 0) return;
    hub.close();
    this.#followed.delete(room);
  }

  endAll(): void {
    for (const watcher of this.#watchers.keys()) watcher.end();
  }

  #moved(room: string, revision: number, since = revision, changes?: Changes, erased?: number): void {
    for (const watcher of this.#index.covering(room)) watcher.moved(room, revision, since);
    const followed = this.#followed.get(room);
    if (!followed) return;
    advance(followed, since, undefined);
    advance(followed, revision, changes, erased);
  }

  #doubt(room: string): void {
    for (const watcher of this.#index.covering(room)) watcher.doubt(room);
  }
}

function advance(followed: Followed, revision: number, changes: Changes | undefined, erased?: number): void {
  if (revision <= followed.revision) return;
  followed.hub.publish({ ...NEW_STORE_FLOOR, revision: followed.revision }, { revision, erased }, changes);
  followed.revision = revision;
}
