import { Resources } from '../../budget/resources.js';
import type { Limits } from '../../model/limits.js';
import { oldestKeptOf } from '../../model/problem.js';
import { lookUp } from '../feed/other-nodes.js';
import type { Reached } from '../feed/tail.js';
import { meantRevision, oldestRecent } from '../history/log.js';
import type { Versions } from '../read/versions.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { RoomInfo, Store } from '../store.js';
import type { CursorSet } from './cursor-set.js';
import { roomsIn } from './directory.js';
import type { Chunks } from './events.js';
import { groupsOf, holdListed } from './room-groups.js';
import type { Selection } from './selection.js';

export interface SurveyParts {
  readonly store: Store;
  readonly limits: Limits;
  readonly versions: Versions;
}

export interface SurveyOptions {
  /** The positions have come from the consumer, so each is checked, and confirmed by `synced`. */
  readonly opening?: boolean;
  /** False starts a room without a position as it is now, and not from what is kept. */
  readonly replay?: boolean;
}

/** Decides where a feed across rooms starts in each room, and brings it up to the store's list of rooms. */
export class Survey {
  readonly #parts: SurveyParts;
  readonly #selection: Selection;
  readonly #cursors: CursorSet;
  readonly #options: SurveyOptions;

  constructor(parts: SurveyParts, selection: Selection, cursors: CursorSet, options: SurveyOptions = {}) {
    this.#parts = parts;
    this.#selection = selection;
    this.#cursors = cursors;
    this.#options = options;
  }

  async *allRooms(): Chunks {
    const { store, limits } = this.#parts;
    const selection = this.#selection;
    const unlisted = new Set([...this.#cursors.rooms(), ...(selection.named ?? [])]);
    for await (const page of roomsIn(store, selection)) {
      for (const { room } of page) unlisted.delete(room);
      for (const group of groupsOf(page, limits)) yield* this.#visit(group);
      yield [];
    }
    for (const room of unlisted) yield* this.oneRoom(room);
  }

  /** For a room that may no longer be in use, or no longer be read. */
  async *oneRoom(room: string): Chunks {
    const { store } = this.#parts;
    if (!(await this.#selection.may(room))) return yield* this.gone(room, 'forbidden');
    const listed = await lookUp(store, room);
    const position = this.#cursors.positionIn(room);
    if (listed && position !== undefined && !this.#options.opening) {
      if (position < listed.revision) this.#cursors.fallBehind(room, listed.revision);
      return;
    }
    const info = listed ?? (await this.#unused(room));
    yield* this.#visit([info]);
    if (listed || info.count > 0 || this.#selection.named) return;
    const kept = await store.kept(room);
    // Someone may have entered meanwhile, and the room's place in line must not go with it.
    if (kept.revision >= info.revision && !this.#cursors.hasMovedPast(room, info.revision))
      yield* this.gone(room, 'forgotten');
  }

  async *gone(room: string, reason: 'forgotten' | 'forbidden'): Chunks {
    yield this.#cursors.delete(room) ? [{ type: 'gone', room, reason }] : [];
  }

  /** The room's turn. If the log no longer has what comes next, it is a list of the oldest that is kept. */
  async *turn(room: string, upTo?: number): Chunks {
    try {
      yield* this.#cursors.takeTurn(room, upTo);
    } catch (error) {
      if (oldestKeptOf(error) === undefined) throw error;
      yield* this.replay(room);
    }
  }

  /** Lists the room at the oldest revision that is kept and that the reader may see. */
  async *replay(room: string): Chunks {
    const { store } = this.#parts;
    const cursor = this.#cursors.cursorIn(room);
    const [recent, kept] = await Promise.all([this.#oldestVisible(room), store.kept(room)]);
    cursor.reach(atLastErasure(kept));
    try {
      // A room begins empty, so it need not be loaded for that.
      if (kept.lost === undefined && recent <= kept.revision) cursor.list(kept.revision);
      else await cursor.listAt(Math.max(recent, kept.revision));
    } catch (error) {
      // Trimming has moved on meanwhile.
      if (oldestKeptOf(error) === undefined) throw error;
      return yield* this.replay(room);
    }
    if (!cursor.closed) yield* this.#cursors.takeTurn(room);
  }

  async *#visit(group: readonly RoomInfo[]): Chunks {
    const isListedAsItIs = ({ room }: RoomInfo) =>
      this.#options.replay === false && this.#cursors.positionIn(room) === undefined;
    const rest = group.filter((info) => !isListedAsItIs(info));
    yield* this.#listAsTheyAre(group.filter(isListedAsItIs));
    const resumes = await Promise.all(rest.map((info) => this.#resume(info)));
    for (const [index, info] of rest.entries()) yield* this.#catchUp(info, resumes[index] as boolean);
  }

  async *#listAsTheyAre(group: readonly RoomInfo[]): Chunks {
    using held = new Resources();
    const occupied = group.filter(({ count }) => count > 0);
    const loaded = (await holdListed(this.#parts.versions, occupied, held)).values();
    for (const { room, revision, count } of group) {
      const cursor = this.#cursors.cursorIn(room);
      if (count > 0) cursor.listPresent(loaded.next().value as ResidentRoom);
      else cursor.list(revision);
      yield* this.#cursors.takeTurn(room);
    }
  }

  /** Whether the feed can go on from its position in the room. If so, the first read of the log is started. */
  async #resume({ room, revision }: RoomInfo): Promise<boolean> {
    const cursors = this.#cursors;
    const position = cursors.positionIn(room);
    if (position === undefined) return false;
    if (position >= revision) return position === revision || !this.#options.opening;
    const cursor = cursors.cursorIn(room, revision);
    if (this.#options.opening) {
      // The tail may still have what a purge or an erasure took, for the feeds that were open.
      const [recent, kept] = await Promise.all([this.#oldestVisible(room), this.#parts.store.kept(room)]);
      const start = meantRevision(position, kept);
      if (start < Math.max(recent, kept.revision)) return false;
      cursor.reach(atLastErasure(kept));
      cursors.setPosition(room, start);
    }
    cursor.readAhead();
    return true;
  }

  async *#catchUp({ room, revision }: RoomInfo, resumes: boolean): Chunks {
    const cursors = this.#cursors;
    const isConfirmed =
      this.#options.opening && (cursors.positionIn(room) ?? Number.POSITIVE_INFINITY) <= revision;
    // An erasure that the cursor has put off to a later one must be reached before it says `synced`.
    let goal = revision;
    let listedAt: number | undefined;
    for (let replays = !resumes; replays || (cursors.positionIn(room) as number) < goal; replays = false) {
      const cursor = cursors.cursorIn(room, revision);
      goal = Math.max(goal, cursor.owedErasure);
      yield* replays ? this.replay(room) : this.turn(room, goal);
      listedAt = cursor.listedAt;
    }
    const position = cursors.positionIn(room) as number;
    if (!isConfirmed || listedAt === position) return;
    cursors.unreported.delete(room);
    yield [{ type: 'synced', revision: position, room }];
  }

  async #unused(room: string): Promise<RoomInfo> {
    using held = new Resources();
    const { revision, count, capacity } = (await this.#parts.versions.holdFresh(room, held, 'passing')).state
      .head;
    return { room, revision, count, capacity };
  }

  async #oldestVisible(room: string): Promise<number> {
    const seconds = await this.#selection.visibility.pastSecondsIn(room);
    return seconds ? oldestRecent(this.#parts.store, room, seconds) : 0;
  }
}

/** Another node's erasure may be news to the room's tail. */
function atLastErasure({ erased = 0 }: { readonly erased?: number }): Reached {
  return { revision: erased, erased };
}
