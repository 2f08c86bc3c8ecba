import type { Resources } from '../../budget/resources.js';
import { checkMoment, type Moment } from '../../model/moment.js';
import { futureRevision } from '../../model/problem.js';
import type { Awareness, AwarenessWatch } from '../awareness/awareness.js';
import { checkRecent, resolveRevision, revisionOf } from '../history/log.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { Store } from '../store.js';
import { BaseFeed, type Chunk, IDLE, type Polled } from './base-feed.js';
import { Cursor, type CursorParts } from './cursor.js';
import type { FeedEvent } from './events.js';
import type { Filter, FilterOptions } from './filter.js';
import { stopping } from './turns.js';

export interface FeedOptions extends FilterOptions {
  /** Without it, the feed opens with the room as it is. */
  readonly after?: number | undefined;
  /** Stands for `after`, if that is not given: the revision in force at this moment. */
  readonly from?: Moment | string | undefined;
  /** False ends the feed once it has caught up. */
  readonly follow?: boolean | undefined;
  /** Adds what each lease is doing now. */
  readonly awareness?: boolean | undefined;
  readonly heartbeatSeconds?: number | undefined;
  /** Answers for a revision that was not current this recently as if it were no longer kept. */
  readonly pastSeconds?: number | undefined;
  /** @internal The subject of a signed token, who gets at most half of a room's live queries. */
  readonly user?: string | undefined;
  /** @internal The server follows the room for itself, so this does not count as an open feed. */
  readonly uncounted?: boolean | undefined;
}

interface Parts extends CursorParts {
  readonly store: Store;
  readonly awareness: Awareness;
}

/** One room's feed: a cursor, which says `synced` once it has got to where the room was at the opening. */
export class Feed extends BaseFeed<FeedEvent> {
  /** @internal */
  readonly filter: Filter | undefined;
  readonly #cursor: Cursor;
  readonly #follow: boolean;
  /** The revision at which it has caught up. Undefined once it has said so. */
  #syncAt: number | undefined;
  readonly #awareness: AwarenessWatch | undefined;
  /** The first `synced` waits here while the current awareness is sent, so that a consumer's copy is whole with it. */
  #heldSynced: Chunk<FeedEvent>;

  /** @internal Refuses a position that cannot be used. */
  static async open(
    parts: Parts,
    room: ResidentRoom,
    filter: Filter | undefined,
    options: FeedOptions,
    resources: Resources,
  ): Promise<Feed> {
    const after = await startOf(parts.store, room, options);
    return new Feed(parts, room, filter, { ...options, after }, resources);
  }

  private constructor(
    parts: Parts,
    room: ResidentRoom,
    filter: Filter | undefined,
    { after, awareness, follow = true, heartbeatSeconds }: FeedOptions,
    resources: Resources,
  ) {
    super(resources, heartbeatSeconds);
    const { head } = room.state;
    this.filter = filter;
    this.#follow = follow;
    this.#cursor = resources.use(new Cursor(parts, this, room.name, after ?? head.revision, head));
    const reached = this.#cursor.reach(head);
    // The list and the position come from one state, which is why listing and then following has no gap.
    this.#syncAt = after === undefined ? head.revision : reached;
    if (after === undefined) this.#cursor.listPresent(room);
    if (awareness) this.#awareness = resources.use(parts.awareness.watch(room.name, this));
  }

  /** The last revision that it has given whole, or at first the one that it starts from. */
  get revision(): number {
    return this.#cursor.revision;
  }

  protected step(): Polled<FeedEvent> {
    const awareness = this.#awareness;
    if (this.#heldSynced) return awareness?.hasOpened ? this.#releaseSynced() : (awareness?.next() ?? []);
    const next = this.#nextOfRoom();
    if (!awareness) return next;
    if (next === IDLE) return awareness.next() ?? IDLE;
    if (awareness.hasOpened || !Array.isArray(next) || next[0]?.type !== 'synced') return next;
    this.#heldSynced = next;
    return [];
  }

  #releaseSynced(): Chunk<FeedEvent> {
    const synced = this.#heldSynced;
    this.#heldSynced = undefined;
    return synced;
  }

  #nextOfRoom(): Polled<FeedEvent> {
    const cursor = this.#cursor;
    const { revision } = cursor;
    cursor.sent();
    if (this.#syncAt !== undefined) {
      const hasCaughtUp = cursor.isWhole && revision >= this.#syncAt;
      const hasSaidSo = hasCaughtUp && cursor.listedAt === revision;
      if (this.ending && !hasSaidSo) throw stopping();
      if (!hasCaughtUp) return cursor.next(this.#syncAt);
      this.#syncAt = undefined;
      if (!hasSaidSo) return [{ type: 'synced', revision }];
    }
    if (!cursor.isWhole) return cursor.next();
    if (this.ending || !this.#follow) return undefined;
    if (!this.heartbeatDue) return cursor.hasMore ? cursor.next() : IDLE;
    this.heartbeatDue = false;
    return [{ type: 'heartbeat', revision }];
  }
}

/** The revision after which the feed starts. Undefined if it opens with the room as it is. */
async function startOf(store: Store, room: ResidentRoom, options: FeedOptions): Promise<number | undefined> {
  const { name, state } = room;
  const from = checkMoment('from', options.from);
  const asked =
    options.after ?? (from === undefined ? from : await revisionOf(store, name, state.revision, from));
  if (asked === undefined || asked === state.revision) return asked;
  if (asked > state.revision) throw futureRevision(asked, state.revision);
  const after = await resolveRevision(store, name, asked, state.revision);
  if (options.pastSeconds) await checkRecent(store, name, after, options.pastSeconds);
  return after;
}
