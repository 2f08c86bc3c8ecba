import type { Budget } from '../budget/budget.js';
import type { Permits } from '../budget/permits.js';
import { checkEpoch } from '../model/epoch.js';
import type { Limits } from '../model/limits.js';
import { checkName } from '../model/names.js';
import { invalid, Problem } from '../model/problem.js';
import { AcrossFeed, type AcrossFeedOptions } from './across/across-feed.js';
import { type AcrossReadOptions, AcrossView } from './across/across-view.js';
import { listRooms, type RoomListQuery } from './across/room-list.js';
import { EVERYWHERE } from './across/selection.js';
import type { Assembly } from './assembly.js';
import type { Observer } from './observer.js';
import { type InThisEpoch, type Owner, openInEpoch, Room } from './room.js';
import type { Health, Retention, RoomInfo } from './store.js';
import type { Withdrawals } from './withdrawals.js';

/**
 * All the rooms of one store, as every door sees them. A read of several rooms leaves out those that its
 * `visibility` hides.
 */
export class RoomSet implements Owner {
  readonly limits: Limits;
  /** For what a door holds itself, such as bodies and replies. */
  readonly budget: Budget;
  readonly permits: Permits;
  readonly withdrawals: Withdrawals;
  readonly #parts: Assembly;
  readonly #closing = new AbortController();

  constructor(parts: Assembly) {
    this.#parts = parts;
    this.limits = parts.limits;
    this.budget = parts.budget;
    this.permits = parts.permits;
    this.withdrawals = parts.withdrawals;
  }

  /**
   * Names the history that revisions count in, and can change at any time. Label an answer with the epoch
   * from before its call: a client that holds an old epoch is told so, but a new one would hide a failover.
   */
  get epoch(): string {
    return this.#parts.store.epoch;
  }

  /** Aborts when the rooms close. */
  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  /** What is in memory now, and how many revisions the slowest feed is behind. */
  get stats(): { rooms: number; occupants: number; feeds: number; feedLag: number } {
    const { residency, feeds } = this.#parts;
    return {
      rooms: residency.size,
      occupants: residency.occupants,
      feeds: feeds.size,
      feedLag: feeds.lag,
    };
  }

  checkOpen(epoch?: string): void {
    this.closing.throwIfAborted();
    if (epoch !== undefined) checkEpoch(epoch, this.epoch);
  }

  /** A room needs no creating, and this allocates nothing lasting. */
  room(name: string): Room {
    return new Room(checkName('room', name), this.#parts, this);
  }

  async list(query: RoomListQuery & InThisEpoch, visibility = EVERYWHERE): Promise<RoomInfo[]> {
    this.checkOpen(query.epoch);
    return listRooms(this.#parts, query, visibility);
  }

  read(options: AcrossReadOptions & InThisEpoch, visibility = EVERYWHERE): AcrossView {
    this.checkOpen(options.epoch);
    return new AcrossView(this.#parts, options, visibility);
  }

  follow(options: AcrossFeedOptions & InThisEpoch, visibility = EVERYWHERE): Promise<AcrossFeed> {
    return openInEpoch(this, options.epoch, () => AcrossFeed.open(this.#parts, options, visibility));
  }

  /** Refuses every signed token that `subject` has been given so far, on every node. */
  async withdrawTokens(subject: string): Promise<{ before: string }> {
    this.checkOpen();
    return this.withdrawals.withdraw(subject);
  }

  /** The store's bounds on history, which another node may have set. */
  retention(): Promise<Retention> {
    return this.#parts.retention.refresh();
  }

  ping(): Promise<Health> {
    return this.#parts.store.ping();
  }

  storeBytes(): Promise<number> {
    return this.#parts.store.size();
  }

  async backup(file: string): Promise<void> {
    this.checkOpen();
    const { store } = this.#parts;
    if (!store.backup)
      throw invalid(
        'Only a data directory can be backed up. For PostgreSQL, use its own tools, such as pg_dump.',
      );
    await store.backup(file);
  }

  /** Does now what is otherwise done every few seconds: trimming, forgetting and unloading. */
  tidy(): Promise<void> {
    return this.#parts.background.tidy();
  }

  observe(observer: Observer): void {
    Object.assign(this.#parts.observer, observer);
  }

  endFeeds(): void {
    this.#parts.feeds.endAll();
  }

  /** Refuses every later call, ends the feeds, lets the writes in flight finish, and closes the store. */
  close(): Promise<void> {
    this.#closing.abort(new Problem(503, 'closed', 'The rooms are closed.'));
    this.endFeeds();
    return this.#parts.close();
  }
}
