import type { Budget } from '../../budget/budget.js';
import { Cache } from '../../budget/cache.js';
import { OnDispose } from '../../budget/resources.js';
import type { Changes } from '../../model/bulk-changes.js';
import type { Subscriber } from '../residency/residency.js';
import type { RoomState } from '../room-state.js';
import type { Store } from '../store.js';
import type { Backlogs } from './backlogs.js';
import { type Scope, ScopeIndex } from './scopes.js';
import { type Follower, type Reached, Tail, type TailParts } from './tail.js';

/** A feed across rooms, which has a cursor only in those where it is behind. */
export interface Watcher {
  /** The room has reached `revision`. A cursor that is opened now is handed the changes after `since`. */
  moved(room: string, revision: number, since: number): void;
  mayBeForgotten(room: string): void;
  /** The rooms in which it has a position. */
  rooms(): Iterable<string>;
}

/**
 * Who follows which room. It hears of every state that is published, and hands the changes to the room's
 * tail. A room has a tail only while it has a cursor, and need not be in memory for that.
 */
export class Tails implements Subscriber {
  readonly backlogs: Backlogs;
  readonly #parts: TailParts;
  readonly #tails = new Map<string, Tail>();
  readonly #watchers = new ScopeIndex<Watcher>();
  #unflushed = new Set<Tail>();

  constructor(store: Pick<Store, 'changes'>, budget: Budget, backlogs: Backlogs) {
    this.backlogs = backlogs;
    const cache = new Cache<Tail, Tail>(budget, { onDrop: (tail) => tail.dropSegments() });
    this.#parts = { store, backlogs, cache, flushSoon: (tail) => this.#flushSoon(tail) };
  }

  /** How many revisions the slowest cursor has yet to be given. */
  get lag(): number {
    let most = 0;
    for (const tail of this.#tails.values())
      for (const { revision } of tail.followers) most = Math.max(most, tail.revision - revision);
    return most;
  }

  /** The room's tail, which lasts until all its followers have left. */
  join(room: string, follower: Follower): Tail {
    let tail = this.#tails.get(room);
    if (!tail) {
      tail = new Tail(room, this.#parts);
      this.#tails.set(room, tail);
    }
    tail.followers.add(follower);
    return tail;
  }

  leave(tail: Tail, follower: Follower): void {
    if (!tail.followers.delete(follower) || tail.followers.size > 0) return;
    this.#parts.cache.delete(tail);
    this.#tails.delete(tail.room);
  }

  /** Counts a room as followed while a feed fetches it and has no cursor yet. Otherwise news of it would be ignored. */
  expect(room: string): Disposable {
    const placeholder = { revision: Number.POSITIVE_INFINITY, wake() {} };
    const tail = this.join(room, placeholder);
    return new OnDispose(() => this.leave(tail, placeholder));
  }

  watch(watcher: Watcher, scopes: readonly Scope[]): Disposable {
    return this.#watchers.add(watcher, scopes);
  }

  follows(room: string): boolean {
    return this.#tails.has(room) || this.#watchers.covering(room).length > 0;
  }

  /** Every room in which some feed has a position. A room may come more than once. */
  *rooms(): Generator<string> {
    yield* [...this.#tails.keys()];
    for (const watcher of [...this.#watchers.members]) yield* watcher.rooms();
  }

  published(
    room: string,
    old: RoomState | undefined,
    { head }: RoomState,
    changes: Changes | undefined,
  ): void {
    const tail = this.#tails.get(room);
    if (tail && old && !changes && old.head.count === 0 && old.revision < head.revision) {
      tail.leftEmptyAt ??= new Set();
      tail.leftEmptyAt.add(old.revision);
    }
    // An unused room follows its floor, which is no news to a feed across rooms.
    if (!head.stored && !old?.head.stored) tail?.advance(head);
    else if (head.revision !== old?.revision) this.moved(room, head, old?.revision, changes);
    if (!head.stored && old?.head.stored) this.mayBeForgotten(room);
  }

  moved(room: string, reached: Reached, since = reached.revision, changes?: Changes): void {
    for (const watcher of this.#watchers.covering(room)) watcher.moved(room, reached.revision, since);
    this.#tails.get(room)?.advance(reached, since, changes);
  }

  mayBeForgotten(room: string): void {
    for (const watcher of this.#watchers.covering(room)) watcher.mayBeForgotten(room);
  }

  /** Feeds are woken after the writers have had their replies, and once for however many commits. */
  #flushSoon(tail: Tail): void {
    if (this.#unflushed.size === 0) setImmediate(() => this.#flush());
    this.#unflushed.add(tail);
  }

  #flush(): void {
    const tails = this.#unflushed;
    this.#unflushed = new Set();
    for (const tail of tails) tail.flush();
  }
}
