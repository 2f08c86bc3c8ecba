import { streamOf } from '../live/interruptible.js';
import type { AsyncStream } from '../stream/index.js';
import { RoomstreamError } from './error.js';
import { RoomClient } from './room-client.js';
import { type ClientOptions, Transport } from './transport.js';
import type { AnyData, CallOptions, RoomInfo, RoomsOptions } from './types.js';
import { parametersOf } from './url.js';

/** A connection to one server. Make one and share it. */
export class Client {
  readonly #transport: Transport;
  #closed: Promise<void> | undefined;

  /** `url` may have a path, where a proxy serves roomstream under a prefix. */
  constructor(url: string | URL, options: ClientOptions = {}) {
    this.#transport = new Transport(url, options);
  }

  /** `Data` is your word for what the room's occupants carry. Nothing checks it. */
  room<Data = AnyData>(name: string): RoomClient<Data> {
    return new RoomClient(this.#transport, name);
  }

  /** The rooms in use, by name. Pages of `limit` rooms are fetched as they are needed. */
  rooms({ prefix, after, limit, ...options }: RoomsOptions = {}): AsyncStream<RoomInfo> {
    const transport = this.#transport;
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

  /** Leaves whatever was joined, ends feeds and streams, and waits for other calls to finish. */
  close(): Promise<void> {
    this.#closed ??= this.#transport.close();
    return this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #probe(path: string, options: CallOptions | undefined): Promise<boolean> {
    try {
      await this.#transport.json({ method: 'GET', path, options: { retries: 0, ...options } });
      return true;
    } catch (error) {
      if (error instanceof RoomstreamError) return false;
      throw error;
    }
  }
}

type Page = { rooms: RoomInfo[]; next: string | null };
