import pg from 'pg';
import { notApplied, Problem } from '../../../model/problem.js';
import { ANSWER_MS, Connection, type Lender } from './connection.js';
import { Lane } from './semaphore.js';

const CLOSE_GRACE_MS = 1000;

/** A pool of connections whose every wait is bounded. */
export class Database {
  readonly config: pg.ClientConfig;
  /** Whatever may keep a connection for long queues here first, which leaves half the pool to the rest. */
  readonly slowLane: Lane;
  readonly #pool: pg.Pool;
  readonly #clients = new Set<pg.PoolClient>();
  readonly #idle = new Set<pg.PoolClient>();
  readonly #lender: Lender = {
    onSilence: () => this.#giveUp(),
    takeBack: (client) => this.#takeBack(client),
  };
  #spare: pg.PoolClient | undefined;
  #probing = false;
  #closed: Promise<void> | undefined;

  constructor(url: string, poolSize = 10) {
    checkUrl(url);
    this.config = {
      connectionString: url,
      fallback_application_name: 'roomstream',
      connectionTimeoutMillis: ANSWER_MS,
      keepAlive: true,
    };
    this.slowLane = new Lane(Math.max(1, Math.floor(poolSize / 2)));
    this.#pool = new pg.Pool({ ...this.config, pipeline: true, max: poolSize, idleTimeoutMillis: 60_000 })
      // The pool drops a broken connection, and a statement on one fails by itself.
      .on('error', () => {})
      .on('connect', (client) => this.#clients.add(client.on('error', () => {})))
      .on('acquire', (client) => this.#idle.delete(client))
      .on('release', (_, client) => this.#idle.add(client))
      .on('remove', (client) => {
        this.#clients.delete(client);
        this.#idle.delete(client);
      });
  }

  /**
   * The connection released last in this turn of the event loop, which unlike the pool's comes without
   * a wait. With it a busy room asks for its lock before it sends the last group's replies, not after.
   */
  spare(): Connection | undefined {
    const client = this.#spare;
    this.#spare = undefined;
    return client && new Connection(client, this.#lender);
  }

  /** The caller releases it. */
  async connect(): Promise<Connection> {
    if (this.#probing) throw silent();
    const started = performance.now();
    try {
      for (;;) {
        const connection = this.spare() ?? new Connection(await this.#pool.connect(), this.#lender);
        // The pool learns a moment late that an idle connection has closed.
        if (!connection.lost) return connection;
        connection.release();
      }
    } catch (error) {
      this.slowLane.clear(unavailable(error));
      if (timedOut(started)) void this.#probe();
      throw unavailable(error);
    }
  }

  async use<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const connection = await this.connect();
    try {
      return await work(connection);
    } catch (error) {
      throw unavailable(error);
    } finally {
      connection.release();
    }
  }

  query<Row extends unknown[]>(text: string, values?: unknown[]): Promise<Row[]> {
    return this.use((connection) => connection.query<Row>(text, values));
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    this.slowLane.clear(notApplied('The store is closed.'));
    // The timer outlives `end`, which does not wait for a silent database to say goodbye.
    await new Promise((resolve) => {
      setTimeout(() => resolve(sever(this.#clients)), CLOSE_GRACE_MS).unref();
      this.#pool.end().then(resolve);
    });
  }

  #takeBack(client: pg.PoolClient): void {
    if (this.#spare || this.#pool.waitingCount > 0) {
      client.release();
      return;
    }
    this.#spare = client;
    process.nextTick(() => {
      this.#spare?.release();
      this.#spare = undefined;
    });
  }

  /** When one connection has gone silent the rest probably have, and each would cost its own timeout. */
  #giveUp(): void {
    sever(this.#idle);
    this.slowLane.clear(silent());
  }

  /** Callers fail at once until this gets an answer. Else each queued group would wait out its own timeout. */
  async #probe(): Promise<void> {
    if (this.#probing) return;
    this.#probing = true;
    while (this.#probing) {
      const started = performance.now();
      try {
        (await this.#pool.connect()).release();
        this.#probing = false;
      } catch {
        this.#probing = timedOut(started);
      }
    }
  }
}

const silent = () => notApplied('The database does not answer.');

/** As against a refusal, which comes quickly and so needs no probe. */
const timedOut = (started: number) => performance.now() - started > ANSWER_MS / 2;

function sever(clients: Iterable<pg.PoolClient>): void {
  for (const client of clients) client.connection.stream.destroy();
}

/** Hosts and roles are for the log, so they go in the cause and not in what a client is told. */
export function unavailable(error: unknown): Problem {
  return error instanceof Problem ? error : notApplied('The database is not available.', causeOf(error));
}

/** The message alone: the driver's errors can carry its settings and users' data. */
export function causeOf(error: unknown): Error {
  if (error instanceof Problem && error.cause) return causeOf(error.cause);
  if (error instanceof AggregateError) return causeOf(error.errors[0]);
  return new Error(error instanceof Error ? error.message : String(error));
}

/** An unescaped `/`, `?` or `#` would turn part of a password into a host or a path, which errors name. */
function checkUrl(url: string): void {
  const [, authority = '', rest = ''] = /^[^/]*\/\/([^/?#]*)(.*)$/s.exec(url) ?? [];
  const misplaced = !authority.includes('@') && rest.replace(/[?&]\w+=[^&]*/g, '').includes('@');
  const [path = ''] = rest.split('?');
  // The driver takes `postgres://user@/db?host=/socket`, which `URL` does not.
  if (misplaced || path.includes('@') || !URL.canParse(url.replace('@/', '@host/'))) {
    throw new Error('the PostgreSQL URL is malformed; percent-encode any of / ? # @ in its password');
  }
}
