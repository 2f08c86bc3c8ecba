import { collectHere } from '../live/collecting.js';
import { contentTypeOf, type ImportSource, itemsOf } from '../live/import-source.js';
import { streamOf } from '../live/interruptible.js';
import { LiveResult } from '../live/live-result.js';
import { LiveRoom } from '../live/live-room.js';
import type { Presence } from '../live/presence.js';
import { type JoinedRoom, RenewingPresence } from '../live/renewing-presence.js';
import { type Reconnecting, type Resuming, resumingFeed, resumingResults } from '../live/resuming-feed.js';
import type {
  ChangesLine,
  CollectReply,
  Contact,
  Followed,
  InEpoch,
  Named,
  OccupancyStep,
  ResultLine,
  Selected,
  Visit,
  Visitor,
  Whole,
} from '../live/types.js';
import type { Entry, Occupant } from '../model/entry.js';
import type { JsonObject } from '../model/json.js';
import type { LeaseInfo } from '../model/leases.js';
import { invalid, type Problem } from '../model/problem.js';
import type { Context } from '../room/context.js';
import { feedLines } from '../room/feed/lines.js';
import { resultLines } from '../room/feed/results/published-result.js';
import { View } from '../room/read/view.js';
import { AS_IT_STANDS, Room } from '../room/room.js';
import type { SequencedResult } from '../room/write/write.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import type { EmbeddedDoor } from './door.js';
import { collectVisits, historyList, visitsQueryOf } from './history.js';
import { bytesOf } from './importing.js';
import { lazyList, shapeOf, watched, watchedChunks } from './lists.js';
import { checkIds, listOf, withCriteria } from './options.js';
import { RoomSnapshot, tagOf } from './room-snapshot.js';
import type * as T from './types.js';

type Listing = T.VersionOptions & T.ListOptions;

/**
 * A room with the client's calls, under the same names and with the same answers. Each is made of the
 * primitives of `Room`, as a route is. `Data` is your word for what occupants carry; nothing checks it.
 */
export class EmbeddedRoom<Data = JsonObject> extends Room<Data> {
  readonly #context: Context;
  readonly #door: EmbeddedDoor;

  /** @internal */
  constructor(name: string, context: Context, door: EmbeddedDoor) {
    super(name, context, door);
    this.#context = context;
    this.#door = door;
  }

  /** Enters, or restates an occupant's data and lease. Without `data`, the data that is there stays. */
  enter(
    id: string,
    options?: T.EnterOptions<Data> & { readonly seq?: undefined },
  ): Promise<T.EnterResult<Data>>;
  enter(id: string, options: T.EnterOptions<Data> & T.Sequenced): Promise<T.SequencedEnterResult<Data>>;
  async enter(
    id: string,
    options: T.EnterOptions<Data> & T.Sequenced = {},
  ): Promise<T.SequencedEnterResult<Data>> {
    this.#door.admit('enter', options);
    const { data, ttl, lease, seq, ...conditions } = options;
    const { entry, ...result } = await this.apply({ op: 'enter', id, data, ttl, lease, seq }, conditions);
    const occupant = entry?.toOccupant() as Occupant<Data> | undefined;
    return { ...result, ...(occupant && { occupant }), epoch: this.#door.epoch };
  }

  /** Applies a JSON merge patch to an occupant's data. */
  async update(
    id: string,
    patch: T.PatchInput<Data>,
    options: T.UpdateOptions = {},
  ): Promise<InEpoch<T.OccupantResult<Data>>> {
    this.#door.admit('update', options);
    const { revision, changed, entry } = await this.apply({ op: 'update', id, data: patch }, options);
    const occupant = (entry as Entry).toOccupant() as Occupant<Data>;
    return { revision, changed, occupant, epoch: this.#door.epoch };
  }

  /** Ends one lease, or without `lease` all of them. `purge` erases the person from the history too. */
  async leave(id: string, options: T.LeaveOptions = {}): Promise<InEpoch<SequencedResult>> {
    this.#door.admit('leave', options);
    const { lease, linger, seq, purge, ...conditions } = options;
    const { entered, entry, ...result } = await this.apply(
      { op: 'leave', id, lease, linger, seq, purge },
      conditions,
    );
    return { ...result, epoch: this.#door.epoch };
  }

  /** Loads a file or rows, in one revision. */
  async import(
    source: ImportSource,
    options: T.ImportOptions = {},
  ): Promise<InEpoch<Awaited<ReturnType<Room['importFile']>>>> {
    const items = itemsOf(source);
    try {
      this.#door.admit('import', options);
      const { format, charset, ...terms } = options;
      const file = { ...terms, contentType: contentTypeOf({ format, charset }) };
      const result = await this.importFile(bytesOf(this.#door, items, options.signal), file);
      return { ...result, epoch: this.#door.epoch };
    } finally {
      await items.close();
    }
  }

  /** Enters, and stays until `leave()`: it renews by itself, and enters again after a removal. */
  async join(id: string, options: T.JoinOptions<Data> = {}): Promise<Presence<Data, T.UpdateOptions>> {
    this.#door.admit('join', options);
    // The compiler cannot tell that `Input<Data>` holds every `Data`.
    const room = this as unknown as JoinedRoom<Data, T.UpdateOptions>;
    return RenewingPresence.join(this.#door, room, id, options as { data?: Data });
  }

  /** Undefined for someone who is not in the room. */
  async get(id: string, options: T.CallOptions = {}): Promise<Occupant<Data> | undefined> {
    this.#door.admit('get', options);
    using view = await this.read(AS_IT_STANDS);
    return view.get(id)?.toOccupant() as Occupant<Data> | undefined;
  }

  /** Undefined for someone who is not in the room. */
  async leases(id: string, options: T.CallOptions = {}): Promise<LeaseInfo[] | undefined> {
    this.#door.admit('leases', options);
    using view = await this.read(AS_IT_STANDS);
    return view.leases(id);
  }

  /** Who was here at some time while I looked: lazy, in id order, and holding no lock. */
  stream(options?: T.StreamOptions & Whole): AsyncStream<Occupant<Data>>;
  stream(options: T.StreamOptions): AsyncStream<Selected<Data>>;
  stream(options: T.StreamOptions = {}): AsyncStream<Selected<Data>> {
    return this.#list('stream', options, 'weak');
  }

  /** A snapshot as a lazy stream. */
  snapshotStream(options?: Listing & Whole): AsyncStream<Occupant<Data>>;
  snapshotStream(options: Listing): AsyncStream<Selected<Data>>;
  snapshotStream(options: Listing = {}): AsyncStream<Selected<Data>> {
    return this.#list('snapshotStream', options, 'snapshot');
  }

  /** Who was here together, at one revision. */
  snapshot(options?: T.SnapshotOptions & Whole): Promise<RoomSnapshot<Occupant<Data>>>;
  snapshot(options: T.SnapshotOptions): Promise<RoomSnapshot<Selected<Data>>>;
  snapshot(options: T.SnapshotOptions = {}): Promise<RoomSnapshot<Selected<Data>> | undefined> {
    return this.#snapshot(options);
  }

  /** Undefined if the snapshot with these options is still the one that had `etag`. */
  snapshotIfChanged(
    etag: string,
    options?: T.SnapshotOptions & Whole,
  ): Promise<RoomSnapshot<Occupant<Data>> | undefined>;
  snapshotIfChanged(
    etag: string,
    options: T.SnapshotOptions,
  ): Promise<RoomSnapshot<Selected<Data>> | undefined>;
  snapshotIfChanged(
    etag: string,
    options: T.SnapshotOptions = {},
  ): Promise<RoomSnapshot<Selected<Data>> | undefined> {
    return this.#snapshot(options, etag);
  }

  /** The page after `page` at the same revision, or undefined if it was the last. */
  async nextPage<Listed>(
    page: RoomSnapshot<Listed>,
    options: T.CallOptions = {},
  ): Promise<RoomSnapshot<Listed> | undefined> {
    this.#door.admit('nextPage', options);
    return page.next && this.#snapshot({ ...options, ...page.next });
  }

  /** Runs one of the package's `Collectors`. */
  collect<Result>(
    collector: Collector<Visit<Data>, unknown, Result>,
    options: T.CollectOptions & Whole & { readonly over: 'visits' },
  ): Promise<CollectReply<Result>>;
  collect<Result>(
    collector: Collector<Occupant<Data>, unknown, Result>,
    options?: T.CollectOptions & Whole,
  ): Promise<CollectReply<Result>>;
  collect<Result>(
    collector: Collector<Selected<Data>, unknown, Result>,
    options: T.CollectOptions,
  ): Promise<CollectReply<Result>>;
  /** Runs a collector that is given as text, as in `groupingBy(data.team,counting())`. The result is JSON. */
  collect<Result = unknown>(collector: string, options?: T.CollectOptions): Promise<CollectReply<Result>>;
  async collect<Result>(
    collector: string | Collector<never, unknown, Result>,
    { over = 'occupants', ...options }: T.CollectOptions = {},
  ): Promise<CollectReply<Result>> {
    if (over !== 'occupants' && over !== 'visits')
      throw invalid('The option over must be occupants or visits.');
    this.#door.admit(over === 'visits' ? 'collectVisits' : 'collect', options);
    const { epoch } = this.#door;
    if (typeof collector !== 'string')
      return { ...(await collectHere(this.#door, this, collector, { ...options, over })), epoch };
    if (over === 'visits') return collectVisits(this.#door, this, collector, options);
    using view = await this.read(options);
    const pieces = await watched(this.#door, view, options.signal, view.collector(collector));
    const { consistency, revision, fromRevision, toRevision } = view;
    const read = consistency === 'weak' ? { fromRevision, toRevision } : { revision };
    return { consistency, ...read, result: JSON.parse([...pieces].join('')), epoch };
  }

  /** Everyone who was in the room at any point of a range. */
  visitors(options: T.VisitorsOptions = {}): AsyncStream<Visitor<Data>> {
    const open = ({ onSummary, ...span }: T.VisitorsOptions) => this.readHistory(span);
    const lines = lazyList(this.#door, 'visitors', options, open, (history) => history.visitors());
    return lines.map(({ line }) => JSON.parse(line));
  }

  /** Each stay of each person, in the order of their ends. */
  visits(options?: T.VisitsOptions & Whole): AsyncStream<Visit<Data>>;
  visits(options: T.VisitsOptions): AsyncStream<Partial<Visit<Partial<Data>>>>;
  visits(options: T.VisitsOptions = {}): AsyncStream<Partial<Visit<Partial<Data>>>> {
    return historyList(this.#door, this, 'visits', options, (history) =>
      history.visits(visitsQueryOf(options)),
    );
  }

  /** Everyone who was in the room with this person, and for how long. */
  contacts(id: string, options?: T.ContactsOptions & Whole): AsyncStream<Contact>;
  contacts(id: string, options: T.ContactsOptions): AsyncStream<Partial<Contact>>;
  contacts(id: string, options: T.ContactsOptions = {}): AsyncStream<Partial<Contact>> {
    return historyList(this.#door, this, 'contacts', options, (history) =>
      history.contacts(id, { ...withCriteria(options), same: options.same }),
    );
  }

  /** The head count in each `step` of that many seconds. */
  occupancy(options: T.OccupancyOptions): AsyncStream<OccupancyStep> {
    return historyList(this.#door, this, 'occupancy', options, (history) =>
      history.occupancy({ ...options, where: listOf(options.where) }),
    );
  }

  /** Whether, and when, these people were all in the room at once. */
  async together(ids: readonly string[], options: T.TogetherOptions = {}): Promise<T.TogetherResult> {
    this.#door.admit('together', options);
    checkIds(ids);
    const { same, ...span } = options;
    using history = await this.readHistory(span);
    const intervals = await watched(this.#door, history, options.signal, () =>
      history.together([ids].flat(), { same }),
    );
    return { together: intervals.length > 0, intervals, epoch: this.#door.epoch };
  }

  /** The change feed: whole revisions, each once and in order. It resumes by itself after the store has failed. */
  changes(options: T.ChangesOptions & T.Selecting): AsyncStream<ChangesLine<Data, Followed<Data>>>;
  changes(options?: T.ChangesOptions): AsyncStream<ChangesLine<Data>>;
  changes(options: T.ChangesOptions = {}): AsyncStream<ChangesLine<Data, Followed<Data>>> {
    return streamOf(options.signal, (signal) => this.#changes({ ...options, signal }, options));
  }

  /** A copy that follows the room, and is read without waiting. Resolves once it holds the whole room. */
  live(options: T.LiveOptions & T.Selecting): Promise<T.LiveRoom<Data, Followed<Data>>>;
  live(options?: T.LiveOptions): Promise<T.LiveRoom<Data>>;
  async live(options: T.LiveOptions = {}): Promise<T.LiveRoom<Data, Named>> {
    this.#door.admit('live', options);
    return LiveRoom.open(this.#door, options.signal, (asked) =>
      this.#changes({ ...options, ...asked }, options),
    );
  }

  /** A collector's result now, and then whenever it differs. It starts again by itself after a failure that passes. */
  results<Result = unknown>(
    collector: string,
    options: T.ResultsOptions = {},
  ): AsyncStream<ResultLine<Result>> {
    return streamOf(options.signal, (signal) =>
      this.#results<Result>(collector, { ...options, signal }, options),
    );
  }

  /** A result that stays up to date, and is read without waiting. Resolves once it has the first. */
  async liveCollect<Result = unknown>(
    collector: string,
    options: T.LiveCollectOptions = {},
  ): Promise<T.LiveResult<Result>> {
    this.#door.admit('liveCollect', options);
    return LiveResult.open(this.#door, options.signal, (asked) =>
      this.#results<Result>(collector, { ...options, ...asked }, options),
    );
  }

  #list(call: 'stream' | 'snapshotStream', options: Listing, consistency: 'weak' | 'snapshot') {
    let shape: (entry: Entry) => Selected<Data>;
    const open = ({ onSummary, ...asked }: Listing) => this.read({ ...asked, consistency });
    const entries = lazyList(this.#door, call, options, open, (view) => {
      shape = shapeOf(view);
      return view.entries();
    });
    // One at a time, so that a stream that stops early parses no more than it uses.
    return entries.map((entry) => shape(entry));
  }

  async #snapshot<Listed>(
    options: T.SnapshotOptions,
    etag?: string,
  ): Promise<RoomSnapshot<Listed> | undefined> {
    const { epoch } = this.#door;
    this.#door.admit('snapshot', options);
    // Not `read`: a plain snapshot is never refused for the number of others under way.
    using view = await View.open(this.#context, this.name, withCriteria(options));
    if (etag !== undefined && etag === tagOf(view, epoch)) return undefined;
    return await watched(this.#door, view, options.signal, () =>
      RoomSnapshot.of<Listed>(view, this.name, epoch, options),
    );
  }

  /** `given` is what the caller wrote. Its epoch is judged with each attempt, since `reset` may excuse it. */
  async *#changes(
    options: T.ChangesOptions & Partial<T.Selecting> & Resuming<Problem> & { signal: AbortSignal },
    given: T.ChangesOptions,
  ) {
    const [room, door] = [this, this.#door];
    door.admit('changes', { ...given, epoch: undefined });
    const { id, where, select, previous, follow, signal } = options;
    yield* resumingFeed<Data, Problem>(door, options, async function* (position, opened) {
      using feed = await room.follow({ ...position, id: listOf(id), where, select, previous, follow });
      opened(door.epoch);
      for await (const events of watchedChunks(door, feed, signal, feed.events()))
        yield feedLines(events).map((line) => JSON.parse(line));
    });
  }

  async *#results<Result>(
    collector: string,
    options: T.ResultsOptions & Reconnecting<Problem> & { signal: AbortSignal },
    given: T.ResultsOptions,
  ) {
    const [room, door] = [this, this.#door];
    door.admit('results', given);
    const { signal, retries, onDisconnect, ...query } = given;
    yield* resumingResults<Result, Problem>(door, options, async function* (opened) {
      using feed = await room.followCollect(collector, query);
      opened(door.epoch);
      for await (const events of watchedChunks(door, feed, options.signal, feed.events()))
        yield resultLines(events).map((line) => JSON.parse(line));
    });
  }
}
