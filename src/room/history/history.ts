import type { Tree } from '../../consistency/tree/tree.js';
import type { Versioned } from '../../consistency/weak-cursor.js';
import type { Entry } from '../../model/entry.js';
import { type Moment, revisionOf } from '../../model/moment.js';
import { futureRevision, invalid } from '../../model/problem.js';
import { Feed, type FeedOptions } from '../feed/feed.js';
import type { ResidentRooms } from '../residency/residency.js';
import type { LiveRoom } from '../residency/resident-room.js';
import type { RoomState } from '../room-state.js';
import type { Store } from '../store.js';
import { checkKept, type Interval, type Range, together, versionAt, visitors } from './past.js';

export interface Span {
  /** The oldest kept revision by default. */
  readonly from?: Moment | undefined;
  /** The present by default. */
  readonly to?: Moment | undefined;
}

/** The questions that one room's record answers: what it was, who came, and what changes from here. */
export class History {
  readonly #name: string;
  readonly #resident: ResidentRooms;
  readonly #store: Store;
  readonly #feeds: Set<Feed>;

  constructor(name: string, resident: ResidentRooms, feeds: Set<Feed>) {
    this.#name = name;
    this.#resident = resident;
    this.#store = resident.store;
    this.#feeds = feeds;
  }

  versionAt(moment: Moment): Promise<Versioned<Entry>> {
    return this.#using(async (live, present) => {
      const revision = await revisionOf(this.#store, this.#name, present.revision, moment);
      return versionAt(live, this.#store, present, revision);
    });
  }

  visitors(span: Span): Promise<{ range: Range; everyone: Tree<Entry>; atEnd: Tree<Entry> }> {
    return this.#using(async (live, present) => {
      const range = await this.#rangeOf(span, present.revision);
      const { tree: atEnd } = await versionAt(live, this.#store, present, range.to);
      return { range, atEnd, everyone: await visitors(this.#store, this.#name, atEnd, range) };
    });
  }

  together(ids: ReadonlySet<string>, span: Span): Promise<{ range: Range; intervals: Interval[] }> {
    return this.#using(async (_, present) => {
      const range = await this.#rangeOf(span, present.revision);
      return { range, intervals: await together(this.#store, this.#name, present, ids, range) };
    });
  }

  /** Refuses a position that cannot be used. The feed keeps the room in memory until it is closed. */
  feed(options: FeedOptions): Promise<Feed> {
    return this.#using(async (live, { revision }) => {
      const { after = revision } = options;
      if (after > revision) throw futureRevision(after, revision);
      if (after < revision) await checkKept(this.#store, this.#name, after);
      live.users++;
      const feed = new Feed(live, this.#store, options, () => {
        this.#feeds.delete(feed);
        this.#resident.release(live);
      });
      this.#feeds.add(feed);
      return feed;
    });
  }

  async #rangeOf(span: Span, current: number): Promise<Range> {
    const resolve = (moment: Moment) => revisionOf(this.#store, this.#name, current, moment);
    const to = await resolve(span.to ?? current);
    const from = await resolve(span.from ?? Math.min(to, (await this.#store.kept(this.#name)).revision));
    const backwards = span.from instanceof Date && span.to instanceof Date && span.from > span.to;
    if (from > to || backwards) throw invalid('from is later than to.');
    if (from < current) await checkKept(this.#store, this.#name, from);
    return { from, to };
  }

  async #using<Result>(read: (live: LiveRoom, present: RoomState) => Promise<Result>): Promise<Result> {
    const live = await this.#resident.acquire(this.#name);
    try {
      return await read(live, live.state);
    } finally {
      this.#resident.release(live);
    }
  }
}
