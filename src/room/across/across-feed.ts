import { Resources } from '../../budget/resources.js';
import { checkRevisionNumber } from '../../model/moment.js';
import { checkName } from '../../model/names.js';
import { quote } from '../../model/problem.js';
import { ROOTS_ACROSS } from '../../query/roots.js';
import { AsyncStream } from '../../stream/index.js';
import type { Context } from '../context.js';
import { admitFeed } from '../feed/feeds.js';
import { Filter, type FilterOptions } from '../feed/filter.js';
import { Heartbeat } from '../feed/heartbeat.js';
import { stopping } from '../feed/turns.js';
import type { Watcher } from './activity.js';
import { type AcrossEvent, type Chunks, joined } from './events.js';
import { Positions } from './positions.js';
import { RoomReader } from './room-reader.js';
import { type Permit, Reach, type ReachOptions } from './scope.js';
import { type Occasion, REVIEW, Survey } from './survey.js';

/** Rooms whose logs are read at a time. */
const READ_AHEAD = 16;

export interface AcrossFeedOptions extends ReachOptions, FilterOptions {
  /** Each room's last whole revision. Without it, the feed opens with the rooms as they are. */
  readonly after?: Readonly<Record<string, number>> | undefined;
  /** Opens a room that `after` lacks with all that is kept of it. True by default if there is an `after`. */
  readonly replay?: boolean | undefined;
  /** False ends the feed once it has caught up. */
  readonly follow?: boolean | undefined;
  readonly heartbeatSeconds?: number | undefined;
}

/**
 * The feeds of many rooms as one. It opens with a survey of the rooms in use. After that, each room that has
 * moved gets a turn of a few whole revisions. Nothing is queued, and a room is in memory only while its
 * opening list is being sent.
 */
export class AcrossFeed implements Watcher, Disposable {
  readonly #context: Context;
  readonly #options: AcrossFeedOptions;
  readonly #resources: Resources;
  readonly #positions: Positions;
  readonly #reader: RoomReader;
  readonly #doubted = new Set<string>();
  /** New rooms that were refused since the last heartbeat, so that a busy one is not asked about at each write. */
  readonly #refused = new Set<string>();
  /** Rooms whose lines were held back after the permit was replaced. */
  readonly #cut = new Set<string>();
  #reach: Reach;
  /** The reach by which the positions were last checked. */
  #checked: Reach;
  #resume: (() => void) | undefined;
  /** Until the opening survey has checked them, the consumer's positions may be wrong, or in the future. */
  #opened = false;
  readonly #heart: Heartbeat;
  #ending: { readonly error?: unknown } | undefined;

  static open(context: Context, options: AcrossFeedOptions, permit: Permit): Promise<AcrossFeed> {
    return Resources.build(async (resources) => {
      const reach = new Reach(options, context.limits, permit);
      const asked = Filter.parse(options, context.limits, ROOTS_ACROSS);
      admitFeed(context, resources);
      // No room's name has a line break, so this key cannot be that of a single room's queries.
      const filter =
        asked &&
        context.feeds.queries.use(`\n${reach.key}`, asked.key, resources, () => asked, asked.queries);
      const { after, replay = after !== undefined, ...rest } = options;
      const feed = new AcrossFeed(context, { ...rest, replay }, reach, filter, resources);
      for (const [name, revision] of Object.entries(after ?? {})) {
        const room = checkName('room', name);
        checkRevisionNumber(`after ${quote(room)}`, revision);
        if (reach.asksFor(room)) feed.#positions.set(room, revision);
      }
      if (options.follow !== false) await context.activity.ready();
      return feed;
    });
  }

  private constructor(
    context: Context,
    options: AcrossFeedOptions,
    reach: Reach,
    filter: Filter | undefined,
    resources: Resources,
  ) {
    const { activity, budget, limits } = context;
    this.#context = context;
    this.#options = options;
    this.#resources = resources;
    this.#reach = this.#checked = reach;
    this.#positions = resources.use(new Positions(activity, budget.open('reading'), limits));
    this.#reader = new RoomReader(context, this.#positions, filter);
    this.#watch();
    this.#heart = resources.use(new Heartbeat(options.heartbeatSeconds, () => this.#wake()));
    resources.defer(() => {
      activity.unwatch(this);
    });
  }

  /** Closing the stream closes the feed. */
  events(): AsyncStream<AcrossEvent> {
    const chunks = this.#chunks();
    this.#resources.defer(() => void chunks.return().catch(() => {}));
    const next = async () => {
      try {
        const { value } = await chunks.next();
        const allowed = value && (this.#reach === this.#checked ? value : await this.#stillAllowed(value));
        return this.#resources.closed ? undefined : (allowed ?? undefined);
      } catch (error) {
        if (this.#resources.closed) return undefined;
        throw error;
      }
    };
    return AsyncStream.fromChunks({ next, close: () => this.close() });
  }

  /** From now on it shows only what `permit` allows. Rooms that it gains are replayed from what is kept. */
  replacePermit(permit: Permit): void {
    if (this.#resources.closed) return;
    this.#reach = new Reach(this.#options, this.#context.limits, permit);
    this.#watch();
    this.#wake();
  }

  /** Ends the feed at its next whole revision. One that has not caught up fails at once, with a 503. */
  end(error?: unknown): void {
    this.#ending ??= { error };
    this.#wake();
  }

  close(): void {
    this.#resources[Symbol.dispose]();
    this.#wake();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  moved(room: string, revision: number, since: number): void {
    if (this.#refused.has(room) || (this.#opened && (this.#positions.of(room) ?? -1) >= revision)) return;
    try {
      this.#positions.fallBehind(room, since);
    } catch (error) {
      this.end(error);
    }
    this.#wake();
  }

  doubt(room: string): void {
    if (this.#positions.of(room) === undefined && !this.#positions.isBehindIn(room)) return;
    this.#doubted.add(room);
    this.#wake();
  }

  rooms(): Iterable<string> {
    return this.#positions.rooms();
  }

  async *#chunks(): Chunks {
    const { follow = true, replay = false } = this.#options;
    yield* this.#surveyAll({ opening: true, replay });
    this.#opened = true;
    yield* joined(this.#heartbeat());
    while (follow && !this.#resources.closed) {
      if (this.#ending?.error) throw this.#ending.error;
      if (this.#ending) return;
      if (this.#reach !== this.#checked) yield* this.#surveyAll(REVIEW);
      else if (this.#heart.due) yield* joined(this.#heartbeat());
      else if (this.#doubted.size > 0 || this.#positions.behind) yield* this.#takeTurns();
      else await new Promise<void>((resume) => (this.#resume = resume));
    }
  }

  async *#surveyAll(occasion: Occasion): Chunks {
    this.#checked = this.#reach;
    this.#refused.clear();
    const survey = this.#survey(occasion);
    for (const room of this.#cut) {
      this.#cut.delete(room);
      yield* survey.gone(room, 'forbidden');
    }
    for await (const chunk of joined(survey.allRooms())) {
      if (this.#ending) throw this.#ending.error ?? stopping();
      yield chunk;
    }
  }

  async *#takeTurns(): Chunks {
    const [positions, reader, reach] = [this.#positions, this.#reader, this.#reach];
    const rooms = positions.due(READ_AHEAD);
    reader.readAhead(rooms);
    for (const room of rooms) {
      const isNew = positions.of(room) === undefined;
      if (isNew && !(await reach.may(room))) {
        this.#refused.add(room);
        positions.dropTurn(room);
        continue;
      }
      const pastSeconds = reach.permit.pastSecondsIn(room);
      if (isNew) yield* joined(reader.restart(room, pastSeconds));
      yield* reader.advance(room, pastSeconds);
    }
    for (const room of [...this.#doubted]) {
      this.#doubted.delete(room);
      yield* this.#survey(REVIEW).oneRoom(room);
    }
  }

  async *#heartbeat(): Chunks {
    const { untold } = this.#reader;
    this.#heart.due = false;
    this.#refused.clear();
    for (const room of untold)
      yield [{ type: 'heartbeat', revision: this.#positions.of(room) as number, room }];
    untold.clear();
    yield [{ type: 'heartbeat' }];
  }

  /** Filters a chunk that was read under the old permit. The survey that follows checks every other room. */
  async #stillAllowed(events: readonly AcrossEvent[]): Promise<readonly AcrossEvent[]> {
    for (const room of new Set(events.map(({ room }) => room)))
      if (room !== undefined && !(await this.#reach.may(room))) this.#cut.add(room);
    return events.filter(({ type, room }) => type === 'gone' || room === undefined || !this.#cut.has(room));
  }

  #survey(occasion: Occasion): Survey {
    return new Survey(this.#context, this.#reach, this.#positions, this.#reader, occasion);
  }

  #watch(): void {
    this.#context.activity.watch(this, this.#options.follow === false ? [] : this.#reach.scopes);
  }

  /** Waits for the end of the event loop's turn, so that its commits come as one segment, after their replies. */
  #wake(): void {
    if (this.#resume) setImmediate(this.#resume);
    this.#resume = undefined;
  }
}
