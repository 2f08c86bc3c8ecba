import { backoff } from '../../live/retries.js';
import { onAbort, pause, type Signals, unlessAborted } from '../../live/signals.js';
import type { Connectivity } from '../connectivity.js';
import { silence } from '../network/network.js';
import { Connection, type Server } from './connection.js';

const OPENING_MS = 10_000;
/** Each join and feed backs off by itself. The socket also waits up to this long, so that many do not retry without a pause. */
const LONGEST_GAP_MS = 1000;

/** A client's one socket. It is opened when a join or a feed needs it, and again after it has ended. */
export class SharedSocket {
  readonly #server: Server;
  readonly #connectivity: Connectivity;
  readonly #closing: AbortSignal;
  #connection: Connection | undefined;
  #opening: Promise<Connection> | undefined;
  #failures = 0;
  #notBefore = 0;

  constructor(server: Server, connectivity: Connectivity, closing: AbortSignal) {
    this.#server = server;
    this.#connectivity = connectivity;
    this.#closing = closing;
    onAbort([closing], (reason) => this.#connection?.close(reason));
    connectivity.onLoss((reason) => this.#connection?.close(reason));
    connectivity.onChange(() => {
      this.#notBefore = 0;
      this.#connection?.probe();
    });
  }

  /** Makes one attempt, unless the socket is open or another is under way. */
  async connection(timeout: number, signals: Signals): Promise<Connection> {
    if (!this.#opening && this.#connection?.open) return this.#connection;
    this.#opening ??= this.#open().finally(() => {
      this.#opening = undefined;
    });
    return this.#within(this.#opening, timeout, signals, false);
  }

  /** Waits for the answer to a message that has been sent. */
  answer<Value>(coming: Promise<Value>, timeout: number, signals: Signals): Promise<Value> {
    return this.#within(coming, timeout, signals, true);
  }

  #within<Value>(coming: Promise<Value>, timeout: number, signals: Signals, sent: boolean): Promise<Value> {
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(silence(new URL(this.#server.url).origin, sent)), timeout);
    return unlessAborted(coming, [...signals, late.signal]).finally(() => clearTimeout(timer));
  }

  async #open(): Promise<Connection> {
    const gap = this.#notBefore - performance.now();
    if (gap > 0) await pause(gap, [this.#closing, this.#connectivity.recovery]);
    try {
      const connection = await this.#server.tokens.use([this.#closing], (token) => this.#start(token));
      this.#failures = 0;
      this.#connectivity.recover();
      return connection;
    } catch (error) {
      this.#notBefore = performance.now() + Math.min(backoff(++this.#failures), LONGEST_GAP_MS);
      throw error;
    }
  }

  async #start(token: string | undefined): Promise<Connection> {
    await this.#connectivity.shown;
    this.#closing.throwIfAborted();
    const connection = new Connection(this.#server);
    this.#connection = connection;
    try {
      await this.#within(connection.start(token), OPENING_MS, [], false);
      return connection;
    } catch (error) {
      connection.close(error);
      throw error;
    }
  }
}
