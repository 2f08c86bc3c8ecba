import type { OpenNetwork } from './network/network.js';
import { PresenceRoom } from './presence-room.js';
import { Transport } from './transport.js';
import type { AnyData, ClientOptions } from './types.js';

/** The part of `Client` that gives no streams, so that a page's bundle can leave the stream library out. */
export class BasePresenceClient {
  /** @internal */
  protected readonly transport: Transport;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(url: string | URL, options: ClientOptions, network: OpenNetwork) {
    this.transport = new Transport(url, options, network);
  }

  /** Keeps Vue from wrapping it, as for `Presence`. */
  get [Symbol.toStringTag](): string {
    return 'Client';
  }

  /** `Data` and `Awareness` are your words for what the room's occupants carry. Nothing checks them. */
  room<Data = AnyData, Awareness = AnyData>(name: string): PresenceRoom<Data, Awareness> {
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
