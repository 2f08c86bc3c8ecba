import { collectHere } from '../live/collecting.js';
import type { ImportSource } from '../live/import-source.js';
import { interruptible, streamOf } from '../live/interruptible.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import { withEpoch } from './epoch.js';
import { RoomstreamError } from './error.js';
import {
  type ChangesOptions,
  feedLines,
  type ResultsOptions,
  resumingLines,
  resumingResultLines,
} from './feed.js';
import { checkFinite, jsonBody } from './json-body.js';
import { ACCEPT } from './lines.js';
import { list, listBytes } from './list.js';
import { PresenceRoom } from './presence-room.js';
import type * as T from './types.js';
import { importBody } from './upload.js';
import { parametersOf } from './url.js';

/** One room of one server, with every call. */
export class RoomClient<Data = T.AnyData, Awareness = T.AnyData> extends PresenceRoom<Data, Awareness> {
  /** Loads a file or rows, streamed, in one revision. */
  async import(
    source: ImportSource,
    { format, charset, ...options }: T.ImportOptions = {},
  ): Promise<T.ImportReply> {
    const { close, ...upload } = importBody(source, { format, charset });
    try {
      return await this.ask({ method: 'POST', path: `${this.path}/occupants`, options, ...upload });
    } finally {
      await close?.();
    }
  }

  async setCapacity(capacity: number | null, options: T.CallOptions = {}): Promise<T.InEpoch<T.RoomInfo>> {
    checkFinite('capacity', capacity);
    return this.ask({ method: 'PUT', path: this.path, options, ...jsonBody({ capacity }) });
  }

  /** Everyone leaves. */
  clear(options: T.ClearOptions = {}): Promise<T.WriteReply> {
    return this.ask({ method: 'DELETE', path: this.path, options });
  }

  info(options: T.ReadOptions = {}): Promise<T.InEpoch<T.RoomInfo>> {
    return this.ask({ method: 'GET', path: this.path, options });
  }

  /** Empty for someone who is not in the room. */
  async leases(id: string, options: T.ReadOptions = {}): Promise<T.Lease[]> {
    const path = `${this.pathOf(id)}/leases`;
    return (await this.ifPresent<{ leases: T.Lease[] }>({ method: 'GET', path, options }))?.leases ?? [];
  }

  /** The weakly consistent stream. Nothing is sent before its terminal runs. */
  stream(options?: T.StreamOptions & T.Whole): AsyncStream<T.Occupant<Data>>;
  stream(options: T.StreamOptions): AsyncStream<T.Selected<Data>>;
  stream(options: T.StreamOptions = {}): AsyncStream<T.Selected<Data>> {
    return list(this.transport, `${this.path}/stream`, options);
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
    return list(this.transport, `${this.path}/snapshot`, options);
  }

  /** The bytes of a file, as they arrive. */
  export({
    format = 'ndjson',
    consistency,
    ...options
  }: T.ExportOptions = {}): AsyncIterableIterator<Uint8Array> {
    const transport = this.transport;
    const path = `${this.path}/${consistency === 'weak' ? 'stream' : 'snapshot'}`;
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
      return this.ask({ method: 'GET', path: `${this.path}/collect`, options: asked });
    }
    return withEpoch(options, (asked) => collectHere(this.transport, this, collector, asked));
  }

  /** Everyone who was in the room at any point of a range. */
  visitors(options: T.VisitorsOptions = {}): AsyncStream<T.Visitor<Data>> {
    return list(this.transport, `${this.path}/visitors`, options);
  }

  /** Each stay of each person, in the order of their ends. */
  visits(options?: T.VisitsOptions & T.Whole): AsyncStream<T.Visit<Data>>;
  visits(options: T.VisitsOptions): AsyncStream<Partial<T.Visit<Partial<Data>>>>;
  visits(options: T.VisitsOptions = {}): AsyncStream<Partial<T.Visit<Partial<Data>>>> {
    return list(this.transport, `${this.path}/visits`, options);
  }

  /** The visits as the bytes of a file, CSV by default. */
  exportVisits({
    format = 'csv',
    ...options
  }: T.ExportVisitsOptions = {}): AsyncIterableIterator<Uint8Array> {
    return interruptible<Uint8Array>(options.signal, (signal) =>
      listBytes(this.transport, `${this.path}/visits`, format, { ...options, signal }),
    );
  }

  /** Everyone who was in the room with this person, and for how long. */
  contacts(id: string, options?: T.ContactsOptions & T.Whole): AsyncStream<T.Contact>;
  contacts(id: string, options: T.ContactsOptions): AsyncStream<Partial<T.Contact>>;
  contacts(id: string, options: T.ContactsOptions = {}): AsyncStream<Partial<T.Contact>> {
    const asked = { ...options, id };
    return list(this.transport, `${this.path}/contacts`, asked);
  }

  /** The head count in each `step` of that many seconds. */
  occupancy(options: T.OccupancyOptions): AsyncStream<T.OccupancyStep> {
    return list(this.transport, `${this.path}/occupancy`, options);
  }

  /** Whether, and when, these people were all in the room at once. */
  together(ids: readonly string[], options: T.TogetherOptions = {}): Promise<T.TogetherReply> {
    const asked = { ...options, id: ids };
    return this.ask({ method: 'GET', path: `${this.path}/together`, options: asked });
  }

  /** The change feed: whole revisions, each once and in order. It reconnects and resumes by itself. */
  changes(
    options: ChangesOptions & { awareness: true } & T.Whole,
  ): AsyncStream<T.ChangesLine<Data> | T.AwarenessLine<Awareness>>;
  changes(options: ChangesOptions & T.Selecting): AsyncStream<T.ChangesLine<Data, T.Followed<Data>>>;
  changes(options?: ChangesOptions): AsyncStream<T.ChangesLine<Data>>;
  changes(
    options: ChangesOptions = {},
  ): AsyncStream<T.ChangesLine<Data, T.Followed<Data>> | T.AwarenessLine<unknown>> {
    return streamOf(options.signal, (signal) =>
      resumingLines<Data>(this.transport, this.source('changes'), { ...options, signal }),
    );
  }

  /** One connection to the change feed, with every line as the server sent it. */
  rawChanges(options: T.FeedOptions & T.Selecting): AsyncStream<T.FeedLine<Data, T.Followed<Data>>>;
  rawChanges(options?: T.FeedOptions): AsyncStream<T.FeedLine<Data>>;
  rawChanges(options: T.FeedOptions = {}): AsyncStream<T.FeedLine<Data, T.Followed<Data>>> {
    const path = `${this.path}/changes`;
    return streamOf(options.signal, (signal) =>
      feedLines<T.ChangesLine<Data>>(this.transport, path, { ...options, signal }),
    );
  }

  /** A collector's result now, and then whenever it differs. It reconnects by itself. */
  results<Result = unknown>(
    collector: string,
    options: ResultsOptions = {},
  ): AsyncStream<T.ResultLine<Result>> {
    return streamOf(options.signal, (signal) =>
      resumingResultLines<Result>(this.transport, this.source('collect'), collector, {
        ...options,
        signal,
      }),
    );
  }

  async #snapshot<Listed = T.Selected<Data>>(options: T.CallOptions, condition?: Record<string, string>) {
    const headers = { ...ACCEPT.json, ...condition };
    const call = { method: 'GET', path: `${this.path}/snapshot`, options, headers };
    const { head, body } = await this.transport.json<T.Snapshot<Listed> | undefined>(call);
    return body && { ...body, epoch: head.epoch ?? '', etag: String(head.headers.etag ?? '') };
  }
}
