import { collectHere } from '../live/collecting.js';
import type { ImportSource } from '../live/import-source.js';
import { interruptible, streamOf } from '../live/interruptible.js';
import { LiveResult } from '../live/live-result.js';
import { LiveRoom } from '../live/live-room.js';
import { Presence } from '../live/presence.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import { hasCode, RoomstreamError } from './error.js';
import {
  type ChangesOptions,
  feedLines,
  type ResultsOptions,
  resumingLines,
  resumingResultLines,
} from './feed.js';
import { ACCEPT } from './lines.js';
import { list, listBytes } from './list.js';
import type { Call, Transport } from './transport.js';
import type * as T from './types.js';
import { checkFinite, importBody, jsonBody } from './upload.js';
import { parametersOf, segment } from './url.js';

/** One room of one server. It holds no state, so it costs nothing to make. */
export class RoomClient<Data = T.AnyData> {
  readonly #transport: Transport;
  readonly #path: string;

  /** @internal */
  constructor(
    transport: Transport,
    readonly name: string,
  ) {
    this.#transport = transport;
    this.#path = `/v1/rooms/${segment('room', name)}`;
  }

  /** Enters, or renews. Without `data`, it keeps the data that is there. */
  async enter(
    id: string,
    { data, ttl, lease, ...options }: T.EnterOptions<Data> = {},
  ): Promise<T.EnterReply<Data>> {
    checkFinite('ttl', ttl);
    const call = { method: 'PUT', path: this.#pathOf(id), options, ...jsonBody({ data, ttl, lease }) };
    const { head, body } = await this.#transport.json<T.OccupantReply<Data>>(call);
    return Object.assign(body, { epoch: head.epoch ?? '', entered: head.status === 201 });
  }

  /** Merges `patch` into the data of someone present. It touches no lease. */
  async update(
    id: string,
    patch: T.Patch<Data>,
    options: T.UpdateOptions = {},
  ): Promise<T.OccupantReply<Data>> {
    return this.#ask({ method: 'PATCH', path: this.#pathOf(id), options, ...jsonBody({ data: patch }) });
  }

  /** Ends one lease, or all of them. */
  async leave(id: string, options: T.LeaveOptions = {}): Promise<T.WriteReply> {
    return this.#ask({ method: 'DELETE', path: this.#pathOf(id), options });
  }

  /** All or nothing, in one revision. */
  async batch(operations: readonly T.Operation<Data>[], options: T.WriteOptions = {}): Promise<T.BatchReply> {
    for (const operation of operations) if (operation.op === 'enter') checkFinite('ttl', operation.ttl);
    return this.#ask({ method: 'POST', path: `${this.#path}/batch`, options, ...jsonBody({ operations }) });
  }

  /** Loads a file or rows, streamed, in one revision. */
  async import(
    source: ImportSource,
    { format, charset, ...options }: T.ImportOptions = {},
  ): Promise<T.ImportReply> {
    const { close, ...upload } = importBody(source, { format, charset });
    try {
      return await this.#ask({ method: 'POST', path: `${this.#path}/occupants`, options, ...upload });
    } finally {
      await close?.();
    }
  }

  async setCapacity(capacity: number | null, options: T.CallOptions = {}): Promise<T.InEpoch<T.RoomInfo>> {
    checkFinite('capacity', capacity);
    return this.#ask({ method: 'PUT', path: this.#path, options, ...jsonBody({ capacity }) });
  }

  /** Everyone leaves. */
  clear(options: T.ClearOptions = {}): Promise<T.WriteReply> {
    return this.#ask({ method: 'DELETE', path: this.#path, options });
  }

  /** Enters, and stays until `leave()`: it renews by itself, and enters again after an expiry. */
  join(id: string, options: T.JoinOptions<Data> = {}): Promise<T.Presence<Data>> {
    return Presence.join<Data, T.UpdateOptions>(this.#transport, this, id, options);
  }

  info(options: T.ReadOptions = {}): Promise<T.InEpoch<T.RoomInfo>> {
    return this.#ask({ method: 'GET', path: this.#path, options });
  }

  /** Undefined for someone who is not in the room. */
  async get(id: string, options: T.ReadOptions = {}): Promise<T.Occupant<Data> | undefined> {
    return this.#ifPresent({ method: 'GET', path: this.#pathOf(id), options });
  }

  /** Empty for someone who is not in the room. */
  async leases(id: string, options: T.ReadOptions = {}): Promise<T.Lease[]> {
    const path = `${this.#pathOf(id)}/leases`;
    return (await this.#ifPresent<{ leases: T.Lease[] }>({ method: 'GET', path, options }))?.leases ?? [];
  }

  /** The weakly consistent stream. Nothing is sent before its terminal runs. */
  stream(options?: T.StreamOptions & T.Whole): AsyncStream<T.Occupant<Data>>;
  stream(options: T.StreamOptions): AsyncStream<T.Selected<Data>>;
  stream(options: T.StreamOptions = {}): AsyncStream<T.Selected<Data>> {
    return list(this.#transport, `${this.#path}/stream`, options);
  }

  /** The room at one revision, in one reply. */
  snapshot(options?: T.SnapshotOptions & T.Whole): Promise<T.Snapshot<T.Occupant<Data>>>;
  snapshot(options: T.SnapshotOptions): Promise<T.Snapshot<T.Selected<Data>>>;
  snapshot(options: T.SnapshotOptions = {}): Promise<T.Snapshot<T.Selected<Data>> | undefined> {
    return this.#snapshot(options);
  }

  /** Undefined if the snapshot with these options is still the one that had `etag`. */
  snapshotIfChanged(
    etag: string,
    options?: T.SnapshotOptions & T.Whole,
  ): Promise<T.Snapshot<T.Occupant<Data>> | undefined>;
  snapshotIfChanged(
    etag: string,
    options: T.SnapshotOptions,
  ): Promise<T.Snapshot<T.Selected<Data>> | undefined>;
  snapshotIfChanged(etag: string, options: T.SnapshotOptions = {}) {
    return this.#snapshot(options, { 'if-none-match': etag });
  }

  /** The page after `page` at the same revision, or undefined if it was the last. */
  async nextPage<Listed>(
    page: T.Snapshot<Listed>,
    options: T.CallOptions = {},
  ): Promise<T.Snapshot<Listed> | undefined> {
    return page.next ? this.#snapshot({ ...parametersOf(page.next), ...options }) : undefined;
  }

  /** A snapshot as a lazy stream, for a room too large to hold. */
  snapshotStream(options?: T.SnapshotOptions & T.ListOptions & T.Whole): AsyncStream<T.Occupant<Data>>;
  snapshotStream(options: T.SnapshotOptions & T.ListOptions): AsyncStream<T.Selected<Data>>;
  snapshotStream(options: T.SnapshotOptions & T.ListOptions = {}): AsyncStream<T.Selected<Data>> {
    return list(this.#transport, `${this.#path}/snapshot`, options);
  }

  /** The bytes of a file, as they arrive. */
  export({
    format = 'ndjson',
    consistency,
    ...options
  }: T.ExportOptions = {}): AsyncIterableIterator<Uint8Array> {
    const transport = this.#transport;
    const path = `${this.#path}/${consistency === 'weak' ? 'stream' : 'snapshot'}`;
    return interruptible<Uint8Array>(options.signal, async function* (signal) {
      if (!Object.hasOwn(ACCEPT, format) || (consistency === 'weak' && format !== 'ndjson')) {
        throw new RoomstreamError('invalid-request', 'refused', `This read does not come as ${format}.`);
      }
      yield* listBytes(transport, path, format, { ...options, signal });
    });
  }

  /** Runs one of the package's `Collectors` here, over the list as it arrives. */
  collect<Result>(
    collector: Collector<T.Visit<Data>, unknown, Result>,
    options: T.CollectOptions & T.Whole & { over: 'visits' },
  ): Promise<T.CollectReply<Result>>;
  collect<Result>(
    collector: Collector<T.Occupant<Data>, unknown, Result>,
    options?: T.CollectOptions & T.Whole,
  ): Promise<T.CollectReply<Result>>;
  collect<Result>(
    collector: Collector<T.Selected<Data>, unknown, Result>,
    options: T.CollectOptions,
  ): Promise<T.CollectReply<Result>>;
  /** Runs a collector on the server, as in `groupingBy(data.team,counting())`. */
  collect<Result = unknown>(collector: string, options?: T.CollectOptions): Promise<T.CollectReply<Result>>;
  async collect<Result>(
    collector: string | Collector<never, unknown, Result>,
    options: T.CollectOptions = {},
  ): Promise<T.CollectReply<Result>> {
    if (typeof collector === 'string') {
      const asked = { ...options, collector };
      return this.#ask({ method: 'GET', path: `${this.#path}/collect`, options: asked });
    }
    let epoch = '';
    const onHead = (head: T.Head) => {
      epoch = head.epoch ?? '';
      options.onHead?.(head);
    };
    const asked = { ...options, onHead };
    return { ...(await collectHere(this.#transport, this, collector, asked)), epoch };
  }

  /** Everyone who was in the room at any point of a range. */
  visitors(options: T.VisitorsOptions = {}): AsyncStream<T.Visitor<Data>> {
    return list(this.#transport, `${this.#path}/visitors`, options);
  }

  /** Each stay of each person, in the order of their ends. */
  visits(options?: T.VisitsOptions & T.Whole): AsyncStream<T.Visit<Data>>;
  visits(options: T.VisitsOptions): AsyncStream<Partial<T.Visit<Partial<Data>>>>;
  visits(options: T.VisitsOptions = {}): AsyncStream<Partial<T.Visit<Partial<Data>>>> {
    return list(this.#transport, `${this.#path}/visits`, options);
  }

  /** The visits as the bytes of a file, CSV by default. */
  exportVisits({
    format = 'csv',
    ...options
  }: T.ExportVisitsOptions = {}): AsyncIterableIterator<Uint8Array> {
    return interruptible<Uint8Array>(options.signal, (signal) =>
      listBytes(this.#transport, `${this.#path}/visits`, format, { ...options, signal }),
    );
  }

  /** Everyone who was in the room with this person, and for how long. */
  contacts(id: string, options?: T.ContactsOptions & T.Whole): AsyncStream<T.Contact>;
  contacts(id: string, options: T.ContactsOptions): AsyncStream<Partial<T.Contact>>;
  contacts(id: string, options: T.ContactsOptions = {}): AsyncStream<Partial<T.Contact>> {
    const asked = { ...options, id };
    return list(this.#transport, `${this.#path}/contacts`, asked);
  }

  /** The head count in each `step` of that many seconds. */
  occupancy(options: T.OccupancyOptions): AsyncStream<T.OccupancyStep> {
    return list(this.#transport, `${this.#path}/occupancy`, options);
  }

  /** Whether, and when, these people were all in the room at once. */
  together(ids: readonly string[], options: T.TogetherOptions = {}): Promise<T.TogetherReply> {
    const asked = { ...options, id: ids };
    return this.#ask({ method: 'GET', path: `${this.#path}/together`, options: asked });
  }

  /** The change feed: whole revisions, each once and in order. It reconnects and resumes by itself. */
  changes(options: ChangesOptions & T.Selecting): AsyncStream<T.ChangesLine<Data, T.Followed<Data>>>;
  changes(options?: ChangesOptions): AsyncStream<T.ChangesLine<Data>>;
  changes(options: ChangesOptions = {}): AsyncStream<T.ChangesLine<Data, T.Followed<Data>>> {
    const path = `${this.#path}/changes`;
    return streamOf(options.signal, (signal) =>
      resumingLines<Data>(this.#transport, path, { ...options, signal }),
    );
  }

  /** One connection to the change feed, with every line as the server sent it. */
  rawChanges(options: T.FeedOptions & T.Selecting): AsyncStream<T.FeedLine<Data, T.Followed<Data>>>;
  rawChanges(options?: T.FeedOptions): AsyncStream<T.FeedLine<Data>>;
  rawChanges(options: T.FeedOptions = {}): AsyncStream<T.FeedLine<Data, T.Followed<Data>>> {
    const path = `${this.#path}/changes`;
    return streamOf(options.signal, (signal) =>
      feedLines<T.ChangesLine<Data>>(this.#transport, path, { ...options, signal }),
    );
  }

  /** A local copy that follows the room. Resolves once it holds the whole room. */
  live(options: T.LiveOptions & T.Selecting): Promise<T.LiveRoom<Data, T.Followed<Data>>>;
  live(options?: T.LiveOptions): Promise<T.LiveRoom<Data>>;
  live({ signal, ...options }: T.LiveOptions = {}): Promise<T.LiveRoom<Data, T.Named>> {
    return LiveRoom.open<Data, RoomstreamError, T.Named>(this.#transport, signal, (asked) =>
      resumingLines(this.#transport, `${this.#path}/changes`, { ...options, ...asked }),
    );
  }

  /** A collector's result now, and then whenever it differs. It reconnects by itself. */
  results<Result = unknown>(
    collector: string,
    options: ResultsOptions = {},
  ): AsyncStream<T.ResultLine<Result>> {
    return streamOf(options.signal, (signal) =>
      resumingResultLines<Result>(this.#transport, `${this.#path}/collect`, collector, {
        ...options,
        signal,
      }),
    );
  }

  /** A result that stays up to date. Resolves once it has the first. */
  liveCollect<Result = unknown>(
    collector: string,
    { signal, ...options }: T.LiveCollectOptions = {},
  ): Promise<T.LiveResult<Result>> {
    return LiveResult.open<Result, RoomstreamError>(this.#transport, signal, (asked) =>
      resumingResultLines(this.#transport, `${this.#path}/collect`, collector, { ...options, ...asked }),
    );
  }

  async #snapshot<Listed = T.Selected<Data>>(options: T.CallOptions, condition?: Record<string, string>) {
    const headers = { ...ACCEPT.json, ...condition };
    const call = { method: 'GET', path: `${this.#path}/snapshot`, options, headers };
    const { head, body } = await this.#transport.json<T.Snapshot<Listed> | undefined>(call);
    return body && { ...body, epoch: head.epoch ?? '', etag: String(head.headers.etag ?? '') };
  }

  async #ask<Body extends object>(call: Call): Promise<T.InEpoch<Body>> {
    const { head, body } = await this.#transport.json<Body>(call);
    return Object.assign(body, { epoch: head.epoch ?? '' });
  }

  async #ifPresent<Body>(call: Call): Promise<Body | undefined> {
    try {
      return (await this.#transport.json<Body>(call)).body;
    } catch (error) {
      if (hasCode(error, 'not-in-room')) return undefined;
      throw error;
    }
  }

  #pathOf(id: string): string {
    return `${this.#path}/occupants/${segment('id', id)}`;
  }
}
