import type { Client } from 'pg';
import { notApplied } from '../../../model/problem.js';
import { Connector } from '../connecting/connector.js';
import { ANSWER_MS, BULK_ANSWER_MS, Connection, isLost } from './connection.js';
import { causeOf } from './failure.js';
import { Semaphore } from './semaphore.js';

const IDLE_MS = 60_000;
const CLOSE_GRACE_MS = 1000;

/**
 * What a connection is wanted for. `slow` work may keep it for long, and gets only half of the pool.
 * A `probe` asks whether the database answers. It has a connection set aside, so that however much work
 * this node has queued, that never looks like an outage.
 */
export type Use = 'ordinary' | 'slow' | 'probe';

/** A pool of connections. A caller waits for its turn for as long as the database keeps answering. */
export class Database {
  /** How many pieces of `slow` work run at once. */
  readonly half: number;
  readonly #connector: Connector;
  readonly #permits: Record<Use, Semaphore[]>;
  readonly #clients = new Set<Client>();
  /** The one that was used last is last, and is used first. */
  #idle: { client: Client; since: number }[] = [];
  readonly #idleTimer: NodeJS.Timeout;
  #reconnecting = false;
  #closed: Promise<void> | undefined;

  constructor(url: string, poolSize = 10) {
    this.#connector = new Connector(url);
    const shared = poolSize > 2 ? poolSize - 1 : poolSize;
    this.half = Math.max(1, Math.floor(shared / 2));
    const ordinary = new Semaphore(shared);
    this.#permits = {
      ordinary: [ordinary],
      slow: [new Semaphore(this.half), ordinary],
      probe: [new Semaphore(1)],
    };
    this.#idleTimer = setInterval(() => this.#endIdle(performance.now() - IDLE_MS), IDLE_MS / 4).unref();
  }

  /** The caller releases it. */
  async connect(use: Use = 'ordinary'): Promise<Connection> {
    const held: Semaphore[] = [];
    try {
      for (const semaphore of this.#permits[use]) {
        this.#checkUsable();
        await semaphore.acquire();
        held.push(semaphore);
      }
      this.#checkUsable();
      return this.#lend(this.#takeIdle() ?? (await this.#open()), held);
    } catch (error) {
      for (const semaphore of held) semaphore.release();
      throw error;
    }
  }

  async use<T>(work: (connection: Connection) => Promise<T>, use?: Use): Promise<T> {
    const connection = await this.connect(use);
    try {
      return await work(connection);
    } finally {
      connection.release();
    }
  }

  /** Commits what `work` has done, unless it throws. */
  transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    return this.use(async (connection) => {
      await connection.begin();
      const result = await work(connection);
      await connection.commit([], BULK_ANSWER_MS);
      return result;
    });
  }

  query<Row extends unknown[]>(text: string, values?: unknown[]): Promise<Row[]> {
    return this.use((connection) => connection.query<Row>(text, values));
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    clearInterval(this.#idleTimer);
    this.#failWaiting(closed());
    this.#connector.close();
    const ended = [...this.#clients].map((client) => new Promise((resolve) => client.once('end', resolve)));
    this.#endIdle();
    // A database that does not answer would never confirm the end of a connection.
    const grace = setTimeout(() => destroyAll(this.#clients), CLOSE_GRACE_MS);
    await Promise.all(ended);
    clearTimeout(grace);
  }

  #checkUsable(): void {
    if (this.#closed) throw closed();
    if (this.#reconnecting) throw silent();
  }

  #takeIdle(): Client | undefined {
    for (;;) {
      const client = this.#idle.pop()?.client;
      if (!client || !isLost(client)) return client;
    }
  }

  #lend(client: Client, held: readonly Semaphore[]): Connection {
    return new Connection(client, {
      // When one connection has gone silent the rest probably have, and each would cost its own timeout.
      onSilence: () => {
        destroyAll(this.#idle.splice(0).map(({ client }) => client));
        this.#failWaiting(silent());
      },
      takeBack: () => {
        this.#keep(client);
        for (const semaphore of held) semaphore.release();
      },
    });
  }

  #keep(client: Client): void {
    if (!isLost(client)) this.#idle.push({ client, since: performance.now() });
    if (this.#closed) this.#endIdle();
  }

  #endIdle(before = Number.POSITIVE_INFINITY): void {
    for (const { client, since } of this.#idle) if (since < before) void client.end();
    this.#idle = this.#idle.filter(({ since }) => since >= before);
  }

  async #open(): Promise<Client> {
    const started = performance.now();
    try {
      const client = await this.#connector.connect();
      this.#clients.add(client.once('end', () => this.#clients.delete(client)));
      return client;
    } catch (error) {
      if (timedOut(started)) void this.#reconnect();
      throw notApplied('The database is not available.', causeOf(error));
    }
  }

  /** Callers fail at once until this gets an answer. Else each queued group would wait out its own timeout. */
  async #reconnect(): Promise<void> {
    if (this.#reconnecting) return;
    this.#reconnecting = true;
    this.#failWaiting(silent());
    while (this.#reconnecting) {
      const started = performance.now();
      try {
        this.#keep(await this.#open());
        this.#reconnecting = false;
      } catch {
        this.#reconnecting = timedOut(started);
      }
    }
  }

  #failWaiting(reason: Error): void {
    for (const semaphore of Object.values(this.#permits).flat()) semaphore.clear(reason);
  }
}

const silent = () => notApplied('The database does not answer.');
const closed = () => notApplied('The store is closed.');

/** Tells a timeout from a refused connection, which fails quickly and so holds nobody up. */
const timedOut = (started: number) => performance.now() - started > ANSWER_MS / 2;

function destroyAll(clients: Iterable<Client>): void {
  for (const client of clients) client.connection.stream.destroy();
}
