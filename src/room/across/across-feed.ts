import type { Account, Budget } from '../../budget/budget.js';
import type { Resources } from '../../budget/resources.js';
import { checkName } from '../../model/names.js';
import { ROOTS_ACROSS } from '../../query/roots.js';
import { BaseFeed, IDLE, type Polled } from '../feed/base-feed.js';
import type { CursorParts } from '../feed/cursor.js';
import type { Feeds } from '../feed/feeds.js';
import { Filter, type FilterOptions } from '../feed/filter.js';
import { stopping } from '../feed/turns.js';
import { CursorSet, entryBytes } from './cursor-set.js';
import { type AcrossEvent, type Chunks, joined } from './events.js';
import { Selection, type SelectionOptions, type Visibility } from './selection.js';
import { Survey, type SurveyOptions, type SurveyParts } from './survey.js';

/** Rooms whose logs are read at a time. */
const READ_AHEAD = 16;

type Parts = CursorParts & SurveyParts & { readonly budget: Budget };

export interface AcrossFeedOptions extends SelectionOptions, FilterOptions {
  /** Each room's last whole revision. Without it, the feed opens with the rooms as they are. */
  readonly after?: Readonly<Record<string, number>> | undefined;
  /** Opens a room that `after` lacks with all that is kept of it. True by default if there is an `after`. */
  readonly replay?: boolean | undefined;
  /** False ends the feed once it has caught up. */
  readonly follow?: boolean | undefined;
  readonly heartbeatSeconds?: number | undefined;
  /** It takes no permit, as the feed of a webhook does not. */
  readonly uncounted?: boolean | undefined;
}

/**
 * The feeds of many rooms as one. It opens with a survey of the rooms in use. After that, each room that has
 * moved gets a turn of a few whole revisions. A room is in memory only while its list is being sent.
 */
export class AcrossFeed extends BaseFeed<AcrossEvent> {
  /** @internal */
  readonly filter: Filter | undefined;
  readonly #parts: Parts;
  readonly #follow: boolean;
  readonly #cursors: CursorSet;
  /** Rooms about which the store must be asked, because they may have been forgotten or were paused. */
  readonly #toCheck = new Set<string>();
  /** New rooms that were refused since the last heartbeat, so that a busy one is not asked about at each write. */
  readonly #refused = new Set<string>();
  /** Rooms whose lines were held back after the reader's rights changed. */
  readonly #cut = new Set<string>();
  /** Rooms of which the consumer wants no lines for now, and those of them that go on once the work in hand ends. */
  readonly #paused = new Set<string>();
  readonly #toResume = new Map<string, number | undefined>();
  /** Pays for the selection and for `#refused`. */
  readonly #account: Account;
  #selection: Selection;
  /** The selection by which the positions were last checked. */
  #surveyed: Selection;
  #watching: Disposable | undefined;
  #work: Chunks | undefined;
  /** Until the opening survey has checked them, the consumer's positions may be wrong, or in the future. */
  #opened = false;
  #waking = false;

  /** @internal */
  static open(
    { store, limits, budget, versions, feeds }: Omit<Parts, 'tails'> & { readonly feeds: Feeds },
    options: AcrossFeedOptions,
    visibility: Visibility,
  ): Promise<AcrossFeed> {
    return feeds.open(options, async (resources) => {
      const selection = Selection.parse(options, limits, visibility);
      const asked = Filter.parse(options, limits, ROOTS_ACROSS);
      // No room's name has a tab, so these queries are counted apart from those of any one room.
      const where = { room: `\t${selection.key}`, user: visibility.user };
      const filter = asked && feeds.queries.use(asked, where, resources, () => asked);
      const parts = { store, limits, budget, versions, tails: feeds.tails };
      return new AcrossFeed(parts, selection, filter, options, resources);
    });
  }

  private constructor(
    parts: Parts,
    selection: Selection,
    filter: Filter | undefined,
    { after, replay = after !== undefined, follow = true, heartbeatSeconds, uncounted }: AcrossFeedOptions,
    resources: Resources,
  ) {
    super(resources, heartbeatSeconds);
    this.filter = filter;
    this.#parts = parts;
    this.#follow = follow;
    this.#selection = this.#surveyed = selection;
    this.#account = resources.use(parts.budget.open('reading'));
    this.#account.grow(selection.bytes);
    // The server's own feed must not end because many rooms have come and gone. The budget still bounds it.
    const limits = uncounted ? { ...parts.limits, maxFollowedRooms: Number.POSITIVE_INFINITY } : parts.limits;
    this.#cursors = resources.use(new CursorSet({ ...parts, limits }, this, parts.budget.open('reading')));
    for (const [name, revision] of Object.entries(after ?? {})) {
      const room = checkName('room', name);
      if (selection.asksFor(room)) this.#cursors.setPosition(room, revision);
    }
    this.#watch();
    this.#work = this.#opening(replay);
    resources.defer(() => {
      this.#watching?.[Symbol.dispose]();
      this.#work?.return().catch(() => {});
    });
  }

  /** From now on it shows only what `visibility` allows. Rooms that it gains are replayed from what is kept. */
  replacePermit(visibility: Visibility): void {
    if (this.resources.closed) return;
    this.#selection = this.#selection.seenBy(visibility);
    this.#watch();
    this.#wakeSoon();
  }

  /** @internal Gives no further line of this room, even within a revision, while the others go on. */
  pause(room: string): void {
    this.#paused.add(room);
    this.#toResume.delete(room);
  }

  /** @internal Lets a paused room go on after `revision`, or without one from a list of the oldest that is kept. */
  resume(room: string, revision: number | undefined): void {
    this.#toResume.set(room, revision);
    this.#wakeSoon();
  }

  /** @internal */
  moved(room: string, revision: number, since: number): void {
    if (this.#paused.has(room)) return;
    if (this.#refused.has(room) || (this.#opened && (this.#cursors.positionIn(room) ?? -1) >= revision))
      return;
    try {
      this.#cursors.fallBehind(room, revision, since);
      this.#wakeSoon();
    } catch (error) {
      this.fail(error);
    }
  }

  /** @internal */
  mayBeForgotten(room: string): void {
    if (!this.#cursors.has(room)) return;
    this.#toCheck.add(room);
    this.#wakeSoon();
  }

  /** @internal */
  rooms(): Iterable<string> {
    return this.#cursors.rooms();
  }

  protected step(): Polled<AcrossEvent> {
    if (!this.#work) {
      if (this.ending || !this.#follow) return undefined;
      this.#resumeRooms();
      if (this.#selection !== this.#surveyed) this.#work = this.#surveyAll();
      else if (this.heartbeatDue) this.#work = joined(this.#heartbeat());
      else if (!this.#cursors.isBehind && this.#toCheck.size === 0) return IDLE;
      else {
        const ready = this.#toCheck.size === 0 && this.#cursors.takeReadyTurns();
        if (ready) return this.#withoutPaused(ready);
        this.#work = this.#takeTurns();
      }
    }
    return this.#work.next().then(({ value }) => {
      if (!value) this.#work = undefined;
      const events = this.#withoutPaused(value ?? []);
      return this.#selection === this.#surveyed ? events : this.#stillAllowed(events);
    });
  }

  #withoutPaused(events: readonly AcrossEvent[]): readonly AcrossEvent[] {
    const paused = this.#paused;
    return paused.size === 0 ? events : events.filter(({ room }) => room === undefined || !paused.has(room));
  }

  #resumeRooms(): void {
    for (const [room, revision] of this.#toResume) {
      this.#paused.delete(room);
      this.#cursors.delete(room);
      if (revision !== undefined) this.#cursors.setPosition(room, revision);
      this.#toCheck.add(room);
    }
    this.#toResume.clear();
  }

  async *#opening(replay: boolean): Chunks {
    yield* this.#surveyAll({ opening: true, replay });
    this.#opened = true;
    yield* joined(this.#heartbeat());
  }

  async *#surveyAll(options?: SurveyOptions): Chunks {
    this.#surveyed = this.#selection;
    this.#forgetRefusals();
    const survey = this.#survey(options);
    for (const room of this.#cut) {
      this.#cut.delete(room);
      yield* survey.gone(room, 'forbidden');
    }
    for await (const chunk of joined(survey.allRooms())) {
      if (this.ending) throw stopping();
      yield chunk;
    }
  }

  async *#takeTurns(): Chunks {
    const [cursors, selection, survey] = [this.#cursors, this.#selection, this.#survey()];
    const rooms = cursors.nextInLine(READ_AHEAD);
    for (const room of rooms) if (cursors.positionIn(room) !== undefined) cursors.cursorIn(room).readAhead();
    for (const room of rooms) {
      if (this.#paused.has(room)) cursors.delete(room);
      else if (cursors.positionIn(room) !== undefined) yield* survey.turn(room);
      else if (await selection.may(room)) yield* joined(survey.replay(room));
      else this.#refuse(room);
    }
    for (const room of [...this.#toCheck]) {
      this.#toCheck.delete(room);
      if (!this.#paused.has(room)) yield* survey.oneRoom(room);
    }
  }

  async *#heartbeat(): Chunks {
    const cursors = this.#cursors;
    this.heartbeatDue = false;
    this.#forgetRefusals();
    for (const room of cursors.unreported)
      yield [{ type: 'heartbeat', revision: cursors.positionIn(room) as number, room }];
    cursors.unreported.clear();
    yield [{ type: 'heartbeat' }];
  }

  /** Filters a chunk that was read under the old rights. The survey that follows checks every other room. */
  async #stillAllowed(events: readonly AcrossEvent[]): Promise<readonly AcrossEvent[]> {
    for (const room of new Set(events.map(({ room }) => room)))
      if (room !== undefined && !(await this.#selection.may(room))) this.#cut.add(room);
    return events.filter(({ type, room }) => type === 'gone' || room === undefined || !this.#cut.has(room));
  }

  #refuse(room: string): void {
    this.#cursors.delete(room);
    this.#account.grow(entryBytes(room));
    this.#refused.add(room);
  }

  #forgetRefusals(): void {
    this.#refused.clear();
    this.#account.set(this.#selection.bytes);
  }

  #survey(options?: SurveyOptions): Survey {
    return new Survey(this.#parts, this.#selection, this.#cursors, options);
  }

  #watch(): void {
    this.#watching?.[Symbol.dispose]();
    if (this.#follow) this.#watching = this.#parts.tails.watch(this, this.#selection.scopes);
  }

  /** Waits for the end of the event loop's turn, so that its commits come as one segment, after their replies. */
  #wakeSoon(): void {
    if (this.#waking) return;
    this.#waking = true;
    setImmediate(() => {
      this.#waking = false;
      this.wake();
    });
  }
}
