import type { Account } from '../../budget/budget.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import type { FeedHub, Follower } from '../feed/feed-hub.js';
import type { Activity } from './activity.js';

/** Roughly what V8 spends on a position, apart from the name, and on a room's hub. */
const POSITION_BYTES = 160;
const BEHIND_BYTES = 1024;

/** A feed's place in the hub of a room in which it is behind. */
class Behind implements Follower {
  hub!: FeedHub;

  constructor(public revision: number) {}

  /** `Activity` wakes the feed itself. */
  wake(): void {}
}

/** How far one feed has got in each room, and in which of them it is behind. That is all it keeps. */
export class Positions implements Disposable {
  readonly #activity: Activity;
  readonly #account: Account;
  readonly #limits: Limits;
  readonly #revisions = new Map<string, number>();
  /** In the order of their turns. */
  readonly #behind = new Map<string, Behind>();

  constructor(activity: Activity, account: Account, limits: Limits) {
    this.#activity = activity;
    this.#account = account;
    this.#limits = limits;
  }

  rooms(): Iterable<string> {
    return this.#revisions.keys();
  }

  /** The last revision that the consumer has been given whole. */
  of(room: string): number | undefined {
    return this.#revisions.get(room);
  }

  set(room: string, revision: number): void {
    if (!this.#revisions.has(room)) {
      this.#checkSize(this.#revisions);
      this.#account.grow(bytesOf(room));
    }
    this.#revisions.set(room, revision);
    const behind = this.#behind.get(room);
    if (behind) behind.revision = revision;
  }

  /** Whether it had a position. */
  delete(room: string): boolean {
    if (this.#revisions.has(room)) this.#account.shrink(bytesOf(room));
    return this.#revisions.delete(room);
  }

  get behind(): boolean {
    return this.#behind.size > 0;
  }

  isBehindIn(room: string): boolean {
    return this.#behind.has(room);
  }

  /** The first few rooms in which it is behind. */
  due(most: number): string[] {
    const rooms: string[] = [];
    for (const room of this.#behind.keys()) if (rooms.push(room) === most) break;
    return rooms;
  }

  /** Notes that the room has reached at least `revision`. */
  fallBehind(room: string, revision: number): void {
    // This throws once the feed has closed, which stops a survey that was waiting for the store.
    this.#account.require(0);
    let behind = this.#behind.get(room);
    if (!behind) {
      this.#checkSize(this.#behind);
      behind = new Behind(this.of(room) ?? revision);
      this.#behind.set(room, behind);
      this.#account.set(this.#account.bytes + BEHIND_BYTES);
    }
    behind.hub = this.#activity.follow(room, revision, behind);
  }

  /** The hub of a room in which it is behind, with all that has been committed so far. */
  hubOf(room: string): FeedHub | undefined {
    const hub = this.#behind.get(room)?.hub;
    hub?.extendTail();
    return hub;
  }

  /** The room goes to the back of the queue, or out of it if the feed has caught up there. */
  endTurn(room: string): void {
    const behind = this.#behind.get(room);
    if (!behind) return;
    behind.hub.extendTail();
    if (behind.revision >= behind.hub.revision) this.dropTurn(room);
    else if (this.#behind.delete(room)) this.#behind.set(room, behind);
  }

  dropTurn(room: string): void {
    const behind = this.#behind.get(room);
    if (!behind) return;
    this.#behind.delete(room);
    this.#account.shrink(BEHIND_BYTES);
    this.#activity.leave(room, behind);
  }

  [Symbol.dispose](): void {
    for (const room of this.#behind.keys()) this.dropTurn(room);
    this.#account.close();
  }

  #checkSize({ size }: ReadonlyMap<string, unknown>): void {
    if (size >= this.#limits.maxFollowedRooms) throw limitExceeded('maxFollowedRooms', this.#limits);
  }
}

function bytesOf(room: string): number {
  return POSITION_BYTES + 2 * room.length;
}
