import { streamOf } from '../live/interruptible.js';
import type { AsyncStream } from '../stream/index.js';
import { RoomstreamError } from './error.js';
import { BasePresenceClient } from './presence-client.js';
import { RoomClient } from './room-client.js';
import type { AnyData, CallOptions, RoomInfo, RoomsOptions } from './types.js';
import { parametersOf } from './url.js';

/** Every call, over whichever network the entry point gives it. */
export class BaseClient extends BasePresenceClient {
  override room<Data = AnyData>(name: string): RoomClient<Data> {
    return new RoomClient(this.transport, name);
  }

  /** The rooms in use, by name. Pages of `limit` rooms are fetched as they are needed. */
  rooms({ prefix, after, limit, ...options }: RoomsOptions = {}): AsyncStream<RoomInfo> {
    const transport = this.transport;
    async function* pages(signal: AbortSignal) {
      let query: object | undefined = { prefix, after, limit };
      while (query) {
        const call = { method: 'GET', path: '/v1/rooms', options: { ...query, ...options, signal } };
        const page: Page = (await transport.json<Page>(call)).body;
        yield page.rooms;
        query = page.next ? parametersOf(page.next) : undefined;
      }
    }
    return streamOf(options.signal, pages);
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
