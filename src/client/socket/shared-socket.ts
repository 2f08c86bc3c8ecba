import { backoff } from '../../live/backoff.js';
import { onAbort, pause, type Signals, unlessAborted } from '../../live/signals.js';
import { type Network, silence } from '../network/network.js';
import type { Tokens } from '../tokens.js';
import { Connection } from './connection.js';

const OPENING_MS = 10_000;
/** Each join and feed backs off by itself. The socket also waits up to this long, so that many do not retry without a pause. */
const LONGEST_GAP_MS = 1000;

/** A client's one socket. It is opened when a join or a feed needs it, and again after it has ended. */
export class SharedSocket {
  readonly #network: Network;
  readonly #url: string;
  readonly #tokens: Tokens;
  readonly #closing: AbortSignal;
  #connection: Connection | undefined;
  #opening: Promise<Connection> | undefined;
  #recovery = new AbortController();
  #failures = 0;
  #notBefore = 0;

  constructor(network: Network, url: string, tokens: Tokens, closing: AbortSignal) {
    this.#network = network;
    this.#url = url;
    this.#tokens = tokens;
    this.#closing = closing;
    const unwatch = network.watch?.(() => {
      this.#connection?.probe();
      this.#recover();
    });
    onAbort([closing], (reason) => {
      unwatch?.();
      this.#connection?.close(reason);
    });
  }

  /** Aborts when there is reason to try again at once: a socket has opened, or the network has changed. */
  get recovery(): AbortSignal {
    return this.#recovery.signal;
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
    const timer = setTimeout(() => late.abort(silence(new URL(this.#url).origin, sent)), timeout);
    return unlessAborted(coming, [...signals, late.signal]).finally(() => clearTimeout(timer));
  }

  async #open(): Promise<Connection> {
    const gap = this.#notBefore - performance.now();
    if (gap > 0) await pause(gap, [this.#closing, this.recovery]);
    try {
      const connection = await this.#tokens.use([this.#closing], (token) => this.#start(token));
      this.#recover();
      return connection;
    } catch (error) {
      this.#notBefore = performance.now() + Math.min(backoff(++this.#failures), LONGEST_GAP_MS);
      throw error;
    }
  }

  async #start(token: string | undefined): Promise<Connection> {
    this.#closing.throwIfAborted();
    const connection = new Connection(this.#network, this.#url, this.#tokens);
    this.#connection = connection;
    try {
      await this.#within(connection.start(token), OPENING_MS, [], false);
      return connection;
    } catch (error) {
      connection.close(error);
      throw error;
    }
  }

  #recover(): void {
    this.#failures = 0;
    this.#notBefore = 0;
    const waited = this.#recovery;
    this.#recovery = new AbortController();
    waited.abort();
  }
}
