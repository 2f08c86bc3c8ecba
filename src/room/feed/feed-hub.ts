import type { Change, RoomHead } from '../store.js';
import { subjectOf } from '../store.js';
import { changeLines, type FeedLine } from './feed-lines.js';

/** Bounds on what a room keeps for its slower consumers. Past them they read the store's log. */
export const PAGE_CHANGES = 20_000;
const TAIL_BYTES = 8 * 1024 * 1024;

/** The changes of the revisions above `after`, up to `upTo`. */
export class Page {
  #chunks: FeedLine[][] | undefined;
  readonly bytes: number;

  constructor(
    readonly after: number,
    readonly upTo: number,
    readonly changes: readonly Change[],
  ) {
    this.bytes = changes.reduce((sum, change) => sum + subjectOf(change).line.length + 100, 0);
  }

  /** The same arrays for every consumer, so that the route turns them into bytes once as well. */
  get chunks(): readonly (readonly FeedLine[])[] {
    this.#chunks ??= [...changeLines(this.changes)];
    return this.#chunks;
  }
}

export interface Follower {
  /** The last revision that it has been given whole. */
  readonly position: number;
  wake(): void;
}

/** Shares a room's newest changes among its feeds. It lives for as long as one is open. */
export class FeedHub {
  readonly followers = new Set<Follower>();
  /** Everything up to here is in the pages or in the log. */
  revision: number;
  /** Revisions at which the room stood empty and from which it moved on without a change: see `Commit.purge`. */
  readonly renumbered = new Set<number>();
  readonly #onEmpty: () => void;
  #pages: Page[] = [];
  #bytes = 0;
  #pending: Change[] = [];
  #flushing = false;

  constructor(revision: number, onEmpty: () => void) {
    this.revision = revision;
    this.#onEmpty = onEmpty;
  }

  remove(follower: Follower): void {
    if (this.followers.delete(follower) && this.followers.size === 0) this.#onEmpty();
  }

  /** The room has moved from `old` to `revision`, by `changes` if they are known. */
  publish(old: RoomHead, revision: number, changes: readonly Change[] | undefined): void {
    if (revision === old.revision) return;
    if (changes && this.#pending.length + changes.length <= PAGE_CHANGES) {
      for (const change of changes) if (change.revision > old.revision) this.#pending.push(change);
    } else {
      this.turnPage();
      if (!changes && old.count === 0) this.renumbered.add(old.revision);
      this.revision = revision;
    }
    if (this.#flushing) return;
    // One page and one wake-up for a turn of the event loop, however many commits it held.
    this.#flushing = true;
    setImmediate(() => this.#flush());
  }

  /** Makes what has been published so far available, as a page. */
  turnPage(): void {
    const last = this.#pending.at(-1);
    if (!last) return;
    const page = new Page(this.revision, last.revision, this.#pending);
    this.#pages.push(page);
    this.#bytes += page.bytes;
    this.#pending = [];
    this.revision = last.revision;
  }

  /** The page with the changes that follow `position`, if it is still here. */
  pageAfter(position: number): Page | undefined {
    const page = this.#pages.findLast(({ after }) => after <= position);
    return page && position < page.upTo ? page : undefined;
  }

  #flush(): void {
    this.#flushing = false;
    this.turnPage();
    let slowest = this.revision;
    for (const { position } of this.followers) slowest = Math.min(slowest, position);
    for (let oldest = this.#pages[0]; oldest; oldest = this.#pages[0]) {
      const needed = oldest.upTo > slowest && this.#bytes <= TAIL_BYTES && this.#pages.length <= 1000;
      if (needed) break;
      this.#bytes -= oldest.bytes;
      this.#pages.shift();
    }
    for (const revision of this.renumbered) if (revision < slowest) this.renumbered.delete(revision);
    for (const follower of this.followers) follower.wake();
  }
}
