import { createHash, randomBytes } from 'node:crypto';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import pg from 'pg';
import { ANSWER_MS } from './pool/connection.js';
import type { Database } from './pool/database.js';

/** The least time between two of a node's notifications. */
const GAP_MS = 20;
const RECONNECT_MS = 500;
/** PostgreSQL takes a payload of under 8000 bytes. */
const PAYLOAD_BYTES = 7500;

/**
 * Tells other nodes which rooms have changed, so that their feeds need not wait for a poll. It is sent
 * apart from the commit, because a transaction that notifies holds a database-wide lock while it flushes.
 */
export class Hints {
  readonly #database: Database;
  readonly #channel: string;
  readonly #sender = randomBytes(6).toString('hex');
  readonly #changed = new Set<string>();
  readonly #listeners: ((room: string) => void)[] = [];
  readonly #closing = new AbortController();
  #sending = false;

  constructor(database: Database, secret: string) {
    this.#database = database;
    this.#channel = `roomstream_${createHash('sha256').update(secret).digest('hex').slice(0, 32)}`;
  }

  send(room: string): void {
    this.#changed.add(room);
    if (!this.#sending) void this.#flush();
  }

  watch(listener: (room: string) => void): void {
    if (this.#listeners.push(listener) === 1) void this.#listen();
  }

  close(): void {
    this.#closing.abort();
  }

  async #flush(): Promise<void> {
    this.#sending = true;
    // The room's next group has first call on the connection that the commit has just freed.
    await turn();
    while (this.#changed.size && !this.#closing.signal.aborted) {
      const payloads = [this.#sender];
      for (const room of this.#changed) {
        if (Buffer.byteLength(payloads.at(-1) as string) > PAYLOAD_BYTES) payloads.push(this.#sender);
        payloads.push(`${payloads.pop()}\n${room}`);
      }
      this.#changed.clear();
      await this.#database
        .query('select pg_notify($1, payload) from unnest($2::text[]) payload', [this.#channel, payloads])
        .catch(() => {});
      await sleep(GAP_MS);
    }
    this.#sending = false;
  }

  async #listen(): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      const client = await this.#database.connector.connect().catch(() => undefined);
      if (client && (await this.#listenOn(client)) === 'pooled') return;
      await sleep(RECONNECT_MS, undefined, { signal }).catch(() => {});
    }
  }

  /** Lasts as long as the connection does. */
  async #listenOn(client: pg.Client): Promise<'lost' | 'pooled'> {
    const lost = new AbortController();
    const sever = () => {
      lost.abort();
      client.connection.stream.destroy();
    };
    this.#closing.signal.addEventListener('abort', sever, { signal: lost.signal });
    client.on('error', sever).on('notification', ({ payload }) => this.#receive(payload));
    const listen = { text: `listen ${pg.escapeIdentifier(this.#channel)}`, query_timeout: ANSWER_MS };
    try {
      if (!(await this.#database.connector.canListen(client))) return 'pooled';
      // Repeating it changes nothing, and finds out a connection that has died in silence.
      while (!this.#closing.signal.aborted) {
        await client.query(listen);
        await sleep(ANSWER_MS, undefined, { signal: lost.signal });
      }
      return 'lost';
    } catch {
      return 'lost';
    } finally {
      sever();
    }
  }

  #receive(payload = ''): void {
    const [sender, ...rooms] = payload.split('\n');
    if (sender === this.#sender) return;
    for (const room of rooms) for (const listener of this.#listeners) listener(room);
  }
}
