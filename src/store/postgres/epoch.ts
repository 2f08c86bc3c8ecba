import { revisionAfterStep } from '../rules.js';
import type { Connection, Statement } from './pool/connection.js';
import type { Database } from './pool/database.js';
import { sqlStateOf } from './pool/failure.js';
import { EPOCH_ENDED } from './schema/functions.js';
import { FORMAT } from './schema/schema.js';

/** A step writes two rows for every room, and other nodes wait for it. */
const STEP_MS = 600_000;

export interface Identity {
  readonly epoch: string;
  readonly secret: string;
}

/**
 * Reads who the store is, inside the caller's transaction. If the database has failed over or been restored
 * since its epoch began, commits may be lost, so the first node to find that starts a new epoch with a step.
 */
export async function currentIdentity(connection: Connection): Promise<Identity> {
  const [format, moved] = await connection.row<[number, boolean]>(
    'select format, origin is distinct from roomstream_origin(xmin) from roomstream_store',
  );
  if (format !== FORMAT) throw new Error(`the store has format ${format}`);
  if (moved) await stepUnlessDone(connection);
  const [epoch, secret] = await connection.row<[string, string]>(
    'select epoch, secret from roomstream_store',
  );
  return { epoch, secret };
}

async function stepUnlessDone(connection: Connection): Promise<void> {
  // This keeps out writers and other nodes' steps, and lets a dump go on.
  await connection.query('lock table roomstream_rooms in exclusive mode', [], STEP_MS);
  const [needed] = await connection.query<[highest: number, now: number]>(
    `select greatest(floor_revision, floor_version,
       (select max(greatest(revision, version)) from roomstream_floors),
       (select max(greatest(revision, version)) from roomstream_rooms))::float8, roomstream_now()
     from roomstream_store where origin is distinct from roomstream_origin(xmin)`,
    [],
    STEP_MS,
  );
  if (!needed) return;
  const [highest, now] = needed;
  await connection.query('select roomstream_step($1, $2)', [revisionAfterStep(highest, now), now], STEP_MS);
}

/**
 * The epoch that this node serves, and the statements that it makes in it. Each of those fails unless it
 * reaches a primary whose store has this node's format and epoch. The node then takes up the new epoch.
 */
export class Epoch {
  identity: Identity;
  readonly #database: Database;
  readonly #listeners: (() => void)[] = [];
  #renewal: Promise<void> | undefined;

  constructor(database: Database, identity: Identity) {
    this.#database = database;
    this.identity = identity;
  }

  watch(listener: () => void): void {
    this.#listeners.push(listener);
  }

  query<Row extends unknown[]>(
    source: Pick<Connection, 'query'>,
    text: string,
    values: unknown[] = [],
  ): Promise<Row[]> {
    return source.query<Row>(...this.#guarded(text, values)).catch(this.#onFailure);
  }

  /** One statement as a durable transaction, in one round trip. Rejects as `Connection.commit` does. */
  commit<Row extends unknown[]>(text: string, values: unknown[], limitMs?: number): Promise<Row[]> {
    const send = (connection: Connection) => {
      // Ignored here: the statement then fails too, and the commit reports it.
      connection.begin().catch(() => {});
      return connection.commit<Row>([this.#guarded(text, values)], limitMs);
    };
    return this.#database
      .use((connection) => connection.together(() => send(connection)))
      .catch(this.#onFailure);
  }

  /** A condition that names no column is tested once, before any row is read. */
  #guarded(text: string, values: unknown[]): Statement {
    const check = `roomstream_check(${FORMAT}, $${values.length + 1})`;
    return [`select * from (${text}) q where ${check}`, [...values, this.identity.epoch]];
  }

  /** The statement is not tried again, because its caller's revisions belong to the epoch that has ended. */
  readonly #onFailure = (error: unknown): never => {
    if (sqlStateOf(error) === EPOCH_ENDED) {
      // Ignored here: the next statement fails in the same way, and starts another attempt.
      this.#renewal ??= this.#renew()
        .catch(() => {})
        .finally(() => (this.#renewal = undefined));
    }
    throw error;
  };

  async #renew(): Promise<void> {
    const identity = await this.#database.transaction(currentIdentity);
    if (identity.epoch === this.identity.epoch) return;
    this.identity = identity;
    for (const listener of this.#listeners) listener();
  }
}
