import { collectHere } from '../live/collecting.js';
import { contentTypeOf, type ImportSource, itemsOf } from '../live/import-source.js';
import { streamOf } from '../live/interruptible.js';
import { LiveResult } from '../live/live-result.js';
import { LiveRoom } from '../live/live-room.js';
import type { JoinTerms } from '../live/presence.js';
import { type JoinedRoom, RenewingPresence } from '../live/renewing-presence.js';
import { type Reconnecting, type Resuming, resumingFeed, resumingResults } from '../live/resuming-feed.js';
import type {
  Aware,
  AwarenessLine,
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
import type { Problem } from '../model/problem.js';
import { feedLines } from '../room/feed/lines.js';
import { resultLines } from '../room/feed/results/published-result.js';
import { AS_IT_STANDS, type Room } from '../room/room.js';
import type { RoomInfo } from '../room/store.js';
import type { BatchResult, SequencedResult, WriteResult } from '../room/write/write.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import type { EmbeddedDoor } from './door.js';
import { collectVisits, historyList } from './history.js';
import { bytesOf } from './importing.js';
import { lazyList, shapeOf, watched, watchedChunks } from './lists.js';
import { checkCapacity, checkOperations, type Sent } from './options.js';
import { type ImportReply, RoomPrimitives } from './primitives.js';
import { RoomSnapshot, tagOf } from './room-snapshot.js';
import type * as T from './types.js';

type Listing = T.VersionOptions & T.ListOptions;

/**
 * A room with the client's calls, under the same names and with the same answers. Each is made of the
 * primitives of `Room`, as a route is. `Data` is your word for what occupants carry; nothing checks it.
 */
export class EmbeddedRoom<Data = JsonObject, Awareness = JsonObject> extends RoomPrimitives<Data> {
  readonly #room: Room;
  readonly #door: EmbeddedDoor;

  /** @internal */
  constructor(room: Room, door: EmbeddedDoor) {
    super(room, door);
    this.#room = room;
    this.#door = door;
  }

  /** Enters, or restates an occupant's data and lease. Without `data`, the data that is there stays. */
  enter(
    id: string,
    options?: T.EnterOptions<Data> & { readonly seq?: undefined; readonly time?: undefined },
  ): Promise<T.EnterResult<Data>>;
  enter(id: string, options: T.EnterOptions<Data> & T.Sequenced): Promise<T.SequencedEnterResult<Data>>;
  async enter(
    id: string,
    options: T.EnterOptions<Data> & T.Sequenced = {},
  ): Promise<T.SequencedEnterResult<Data>> {
    const { data, ttl, lease, seq, time, resume, ...conditions } = this.#door.check('enter', options);
    const { epoch } = this.#door.rooms;
    const enter = { op: 'enter', id, data: data as object | undefined, ttl, lease, seq, time } as const;
    const { entry, ...result } = await (resume
      ? this.#room.rejoin(enter, resume, conditions)
      : this.#room.apply(enter, conditions));
    const occupant = entry?.toOccupant() as Occupant<Data> | undefined;
    return { ...result, ...(occupant && { occupant }), epoch };
  }

  /** Applies a JSON merge patch to an occupant's data. */
  async update(
    id: string,
    patch: T.PatchInput<Data>,
    options: T.UpdateOptions = {},
  ): Promise<InEpoch<T.OccupantResult<Data>>> {
    const conditions = this.#door.check('update', options);
    const { epoch } = this.#door.rooms;
    const update = { op: 'update', id, data: patch as object } as const;
    const { revision, changed, entry } = await this.#room.apply(update, conditions);
    return { revision, changed, occupant: (entry as Entry).toOccupant() as Occupant<Data>, epoch };
  }

  /** Ends one lease, or without `lease` all of them. `purge` erases the person from the history too. */
  async leave(id: string, options: T.LeaveOptions = {}): Promise<InEpoch<SequencedResult>> {
    const { lease, linger, seq, time, purge, ...conditions } = this.#door.check('leave', options);
    const { epoch } = this.#door.rooms;
    const leave = { op: 'leave', id, lease, linger, seq, time, purge } as const;
    const { entered, entry, ...result } = await this.#room.apply(leave, conditions);
    return { ...result, epoch };
  }

  /** All or nothing, in one revision. */
  batch(
    operations: readonly T.Operation<Data>[],
    options: T.WriteOptions = {},
  ): Promise<InEpoch<BatchResult>> {
    return this.#door.inEpoch(() => {
      const conditions = this.#door.check('write', options);
      return this.#room.batch(checkOperations(operations), conditions);
    });
  }

  /** Loads a file or rows, in one revision. */
  async import(source: ImportSource, options: T.ImportOptions = {}): Promise<ImportReply> {
    const items = itemsOf(source);
    try {
      const { format, charset, ...terms } = this.#door.check('import', options);
      const file = { ...terms, contentType: contentTypeOf({ format, charset }) };
      return await this.#door.inEpoch(() => this.importFile(bytesOf(this.#door, items, terms.signal), file));
    } finally {
      await items.close();
    }
  }

  /** Everyone leaves. `purge` drops the history too. */
  clear(options: T.ClearOptions = {}): Promise<InEpoch<WriteResult>> {
    return this.#door.inEpoch(() => this.#room.clear(this.#door.check('clear', options)));
  }

  /** Takes no revision and evicts nobody. Null lifts the limit. */
  setCapacity(capacity: number | null, options: T.WriteOptions = {}): Promise<InEpoch<RoomInfo>> {
    return this.#door.inEpoch(() => {
      const conditions = this.#door.check('write', options);
      return this.#room.setCapacity(checkCapacity({ capacity }).capacity, conditions);
    });
  }

  info(options: T.CallOptions = {}): Promise<InEpoch<RoomInfo>> {
    return this.#door.inEpoch(() => this.#room.info(this.#door.check('get', options)));
  }

  /** Enters, and stays until `leave()`: it renews its lease by itself. */
  async join(id: string, options: T.JoinOptions<Data, Awareness> = {}): Promise<T.Presence<Data, Awareness>> {
    this.#door.check('join', options);
    // The compiler cannot tell that `Input<Data>` holds every `Data`.
    const room = this as unknown as JoinedRoom<Data, T.UpdateOptions>;
    return RenewingPresence.join(this.#door, room, id, options as JoinTerms<Data, Awareness>, {
      maxBytes: this.#door.rooms.limits.maxAwarenessBytes,
      open: (who, lease) => this.#room.awareness(who, lease),
    });
  }

  /** Undefined for someone who is not in the room. */
  async get(id: string, options: T.CallOptions = {}): Promise<Occupant<Data> | undefined> {
    using view = await this.#room.read({ ...this.#door.check('get', options), ...AS_IT_STANDS });
    return view.get(id)?.toOccupant() as Occupant<Data> | undefined;
  }

  /** Undefined for someone who is not in the room. */
  async leases(id: string, options: T.CallOptions = {}): Promise<LeaseInfo[] | undefined> {
    using view = await this.#room.read({ ...this.#door.check('get', options), ...AS_IT_STANDS });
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
    this.#door.check('get', options);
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
  collect<Result>(
    collector: string | Collector<never, unknown, Result>,
    options: T.CollectOptions = {},
  ): Promise<CollectReply<Result>> {
    const [room, door] = [this.#room, this.#door];
    return door.inEpoch(async () => {
      const asked = door.check(options.over === 'visits' ? 'collectVisits' : 'collect', options);
      if (typeof collector !== 'string') return collectHere(door, this, collector, options);
      if (asked.over === 'visits') return collectVisits<Result>(door, room, collector, asked);
      using view = await room.read(asked);
      const pieces = await watched(door, view, asked.signal, view.collector(collector));
      const { consistency, revision, fromRevision, toRevision } = view;
      const read = consistency === 'weak' ? { fromRevision, toRevision } : { revision };
      return { consistency, ...read, result: JSON.parse([...pieces].join('')) };
    });
  }

  /** Everyone who was in the room at any point of a range. */
  visitors(options: T.VisitorsOptions = {}): AsyncStream<Visitor<Data>> {
    const open = (asked: Sent<T.VisitorsOptions>) => this.#room.readHistory(asked);
    const lines = lazyList(this.#door, 'visitors', options, open, (history, asked) =>
      history.visitors(asked),
    );
    return lines.map(({ line }) => JSON.parse(line));
  }

  /** Each stay of each person, in the order of their ends. */
  visits(options?: T.VisitsOptions & Whole): AsyncStream<Visit<Data>>;
  visits(options: T.VisitsOptions): AsyncStream<Partial<Visit<Partial<Data>>>>;
  visits(options: T.VisitsOptions = {}): AsyncStream<Partial<Visit<Partial<Data>>>> {
    return historyList(this.#door, this.#room, 'visits', options, (history, asked) => history.visits(asked));
  }

  /** Everyone who was in the room with this person, and for how long. */
  contacts(id: string, options?: T.ContactsOptions & Whole): AsyncStream<Contact>;
  contacts(id: string, options: T.ContactsOptions): AsyncStream<Partial<Contact>>;
  contacts(id: string, options: T.ContactsOptions = {}): AsyncStream<Partial<Contact>> {
    return historyList(this.#door, this.#room, 'contacts', options, (history, asked) =>
      history.contacts(id, asked),
    );
  }

  /** The head count in each `step` of that many seconds. */
  occupancy(options: T.OccupancyOptions): AsyncStream<OccupancyStep> {
    return historyList(this.#door, this.#room, 'occupancy', options, (history, asked) =>
      history.occupancy(asked),
    );
  }

  /** Whether, and when, these people were all in the room at once. */
  together(ids: readonly string[], options: T.TogetherOptions = {}): Promise<T.TogetherResult> {
    const door = this.#door;
    return door.inEpoch(async () => {
      const asked = door.check('together', { ...options, id: ids });
      using history = await this.#room.readHistory(asked);
      const intervals = await watched(door, history, asked.signal, () => history.together(asked.id, asked));
      return { together: intervals.length > 0, from: history.from, to: history.to, intervals };
    });
  }

  /** The change feed: whole revisions, each once and in order. It resumes by itself after the store has failed. */
  changes(
    options: T.ChangesOptions & { awareness: true } & Whole,
  ): AsyncStream<ChangesLine<Data> | AwarenessLine<Awareness>>;
  changes(options: T.ChangesOptions & T.Selecting): AsyncStream<ChangesLine<Data, Followed<Data>>>;
  changes(options?: T.ChangesOptions): AsyncStream<ChangesLine<Data>>;
  changes(
    options: T.ChangesOptions = {},
  ): AsyncStream<ChangesLine<Data, Followed<Data>> | AwarenessLine<unknown>> {
    return streamOf(options.signal, (signal) => this.#changes({ ...options, signal }, options));
  }

  /** A copy that follows the room, and is read without waiting. Resolves once it holds the whole room. */
  live(
    options: T.LiveOptions & T.Selecting & { awareness: true },
  ): Promise<T.LiveRoom<Data, Followed<Data> & Aware<Awareness>>>;
  live(options: T.LiveOptions & T.Selecting): Promise<T.LiveRoom<Data, Followed<Data>>>;
  live(
    options: T.LiveOptions & { awareness: true },
  ): Promise<T.LiveRoom<Data, Occupant<Data> & Aware<Awareness>>>;
  live(options?: T.LiveOptions): Promise<T.LiveRoom<Data>>;
  async live(options: T.LiveOptions = {}): Promise<T.LiveRoom<Data, Named>> {
    this.#door.check('live', options);
    return LiveRoom.open(
      this.#door,
      options.signal,
      (asked) => this.#changes({ ...options, ...asked }, options),
      options.awareness,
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
    this.#door.check('liveCollect', options);
    return LiveResult.open(this.#door, options.signal, (asked) =>
      this.#results<Result>(collector, { ...options, ...asked }, options),
    );
  }

  #list(call: 'stream' | 'snapshotStream', options: Listing, consistency: 'weak' | 'snapshot') {
    let shape: (entry: Entry) => Selected<Data>;
    const open = (asked: Sent<Listing>) => this.#room.read({ ...asked, consistency });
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
    const { epoch } = this.#door.rooms;
    using view = await this.#room.read(this.#door.check('snapshot', options));
    if (etag !== undefined && etag === tagOf(view, epoch)) return undefined;
    return await watched(this.#door, view, options.signal, () =>
      RoomSnapshot.of<Listed>(view, this.name, epoch, options),
    );
  }

  /** `given` is what the caller wrote, and `options` has what a live copy adds to that. */
  async *#changes(
    options: T.ChangesOptions & Partial<T.Selecting> & Resuming<Problem> & { signal: AbortSignal },
    given: T.ChangesOptions,
  ) {
    const [room, door] = [this.#room, this.#door];
    const asked = door.check<T.ChangesOptions & Partial<T.Selecting>>('changes', given);
    const { signal } = options;
    yield* resumingFeed<Data, Problem, ChangesLine<Data> | AwarenessLine>(
      door,
      options,
      async function* (position, opened) {
        const { epoch } = door.rooms;
        using feed = await room.follow({ ...asked, ...position });
        opened(epoch);
        for await (const events of watchedChunks(door, feed, signal, feed.events()))
          yield feedLines(events).map((line) => JSON.parse(line));
      },
    );
  }

  async *#results<Result>(
    collector: string,
    options: T.ResultsOptions & Reconnecting<Problem> & { signal: AbortSignal },
    given: T.ResultsOptions,
  ) {
    const [room, door] = [this.#room, this.#door];
    const asked = door.check('results', given);
    yield* resumingResults<Result, Problem>(door, options, async function* (opened, resume) {
      const { epoch } = door.rooms;
      using feed = await room.followCollect(collector, { resume, ...asked });
      opened(epoch);
      for await (const events of watchedChunks(door, feed, options.signal, feed.events()))
        yield resultLines(events).map((line) => JSON.parse(line));
    });
  }
}
