import type { OpenNetwork } from './network/network.js';
import { PresenceRoom } from './presence-room.js';
import { type ClientOptions, Transport } from './transport.js';
import type { AnyData } from './types.js';

/** The part of `Client` that gives no streams, so that a page's bundle can leave the stream library out. */
export class BasePresenceClient {
  /** @internal */
  protected readonly transport: Transport;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(url: string | URL, options: ClientOptions, network: OpenNetwork) {
    this.transport = new Transport(url, options, network);
  }

  /** `Data` is your word for what the room's occupants carry. Nothing checks it. */
  room<Data = AnyData>(name: string): PresenceRoom<Data> {
    return new PresenceRoom(this.transport, name);
  }

  /** Leaves whatever was joined, ends feeds and streams, and waits for other calls to finish. */
  close(): Promise<void> {
    this.#closed ??= this.transport.close();
    return this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
