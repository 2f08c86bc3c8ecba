import type { AcrossCollectReply, AcrossLine, InRoom } from '../live/across.js';
import { streamOf } from '../live/interruptible.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import { collectAcross, linesAcross, streamAcross } from './across.js';
import { RoomstreamError } from './error.js';
import { BasePresenceClient } from './presence-client.js';
import { RoomClient } from './room-client.js';
import type {
  AcrossChangesOptions,
  AcrossOptions,
  AnyData,
  CallOptions,
  Followed,
  Occupant,
  RoomInfo,
  RoomsOptions,
  Selected,
  Selecting,
  Whole,
} from './types.js';
import { parametersOf, segment } from './url.js';

/** Every call, over whichever network the entry point gives it. */
export class BaseClient extends BasePresenceClient {
  override room<Data = AnyData, Awareness = AnyData>(name: string): RoomClient<Data, Awareness> {
    return new RoomClient(this.transport, name);
  }

  /** The rooms in use, by name unless `sort` is given. Pages of `limit` rooms are fetched as they are needed. */
  rooms({
    prefix,
    after,
    occupied,
    sort,
    skip,
    limit,
    ...options
  }: RoomsOptions = {}): AsyncStream<RoomInfo> {
    const transport = this.transport;
    async function* pages(signal: AbortSignal) {
      let query: object | undefined = { prefix, after, occupied, sort, skip, limit };
      while (query) {
        const call = { method: 'GET', path: '/v1/rooms', options: { ...query, ...options, signal } };
        const page: Page = (await transport.json<Page>(call)).body;
        yield page.rooms;
        query = page.next ? parametersOf(page.next) : undefined;
      }
    }
    return streamOf(options.signal, pages);
  }

  /** Who is in several rooms, by room and then id. With `id`, where that person is. It is weakly consistent. */
  stream<Data = AnyData>(options?: AcrossOptions & Whole): AsyncStream<InRoom<Occupant<Data>>>;
  stream<Data = AnyData>(options: AcrossOptions): AsyncStream<InRoom<Selected<Data>>>;
  stream<Data>(options: AcrossOptions = {}): AsyncStream<InRoom<Selected<Data>>> {
    return streamAcross(this.transport, options);
  }

  /** Runs a collector over that stream: text on the server, or one of the package's `Collectors` here. */
  collect<Result = unknown, Data = AnyData>(
    collector: string | Collector<InRoom<Occupant<Data>>, unknown, Result>,
    options: AcrossOptions = {},
  ): Promise<AcrossCollectReply<Result>> {
    return collectAcross(this.transport, collector, options);
  }

  /** The change feeds of several rooms as one, with rooms that appear later. Each resumes from its own revision. */
  changes<Data = AnyData>(
    options: AcrossChangesOptions & Selecting,
  ): AsyncStream<AcrossLine<Data, Followed<Data>>>;
  changes<Data = AnyData>(options?: AcrossChangesOptions): AsyncStream<AcrossLine<Data>>;
  changes<Data>(options: AcrossChangesOptions = {}): AsyncStream<AcrossLine<Data, Followed<Data>>> {
    return streamOf(options.signal, (signal) => linesAcross<Data>(this.transport, { ...options, signal }));
  }

  /** Refuses from now on every token of this user that was signed before `before`, and ends what they have open. */
  async withdrawTokens(sub: string, options: CallOptions = {}): Promise<{ before: string }> {
    const call = {
      method: 'DELETE',
      path: `/v1/users/${segment('id', sub)}/tokens`,
      options,
      idempotent: true,
    };
    return (await this.transport.json<{ before: string }>(call)).body;
  }

  /** Whether the server answers at all. */
  alive(options?: CallOptions): Promise<boolean> {
    return this.#probe('/healthz', options);
  }

  /** Whether the server answers and can reach its store. */
  ready(options?: CallOptions): Promise<boolean> {
    return this.#probe('/readyz', options);
  }

  async #probe(path: string, options: CallOptions | undefined): Promise<boolean> {
    try {
      await this.transport.json({ method: 'GET', path, options: { retries: 0, ...options } });
      return true;
    } catch (error) {
      if (error instanceof RoomstreamError) return false;
      throw error;
    }
  }
}

type Page = { rooms: RoomInfo[]; next: string | null };
