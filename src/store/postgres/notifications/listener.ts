import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { Connector } from '../connecting/connector.js';
import { ANSWER_MS } from '../pool/connection.js';

const RECONNECT_MS = 500;

export interface Subscription {
  /** It may change when the store is replaced. */
  channel(): string;
  onConnect(): void;
  onPayload(payload: string): void;
}

/** Keeps one connection listening. What is sent while it reconnects is lost. */
export class Listener {
  readonly #connector: Connector;
  readonly #subscription: Subscription;
  readonly #closing = new AbortController();
  #client: pg.Client | undefined;
  #started = false;

  constructor(connector: Connector, subscription: Subscription) {
    this.#connector = connector;
    this.#subscription = subscription;
  }

  start(): void {
    if (!this.#started) void this.#run();
    this.#started = true;
  }

  /** Runs a statement on the listening connection, which waits for no pool. Undefined while there is none. */
  query(text: string, values?: unknown[]): Promise<unknown> | undefined {
    const client = this.#client;
    const query = { text, values, query_timeout: ANSWER_MS };
    return client?.query(query).catch((error) => {
      client.connection.stream.destroy();
      throw error;
    });
  }

  reconnect(): void {
    this.#client?.connection.stream.destroy();
  }

  close(): void {
    this.#closing.abort();
    this.#connector.close();
    this.reconnect();
  }

  async #run(): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      // Ignored here: requests fail in the same way and report it.
      await this.#listenUntilLost().catch(() => {});
      await sleep(RECONNECT_MS, undefined, { signal }).catch(() => {});
    }
  }

  async #listenUntilLost(): Promise<void> {
    const client = await this.#connector.connect();
    const lost = new AbortController();
    client.once('end', () => lost.abort());
    client.on('notification', ({ payload = '' }) => this.#subscription.onPayload(payload));
    const listen = `listen ${pg.escapeIdentifier(this.#subscription.channel())}`;
    this.#client = client;
    try {
      await this.query(listen);
      this.#subscription.onConnect();
      while (!this.#closing.signal.aborted) {
        await sleep(ANSWER_MS, undefined, { signal: lost.signal });
        // Repeating it changes nothing, and finds out a connection that has died in silence.
        await this.query(listen);
      }
    } finally {
      this.reconnect();
      this.#client = undefined;
    }
  }
}
