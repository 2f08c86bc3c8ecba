import { historyCompacted } from '../../model/problem.js';
import type {
  Change,
  Health,
  Kept,
  Retention,
  RoomHead,
  RoomInfo,
  Store,
  Transaction,
  Update,
} from '../../room/store.js';
import type { Connection } from './connection.js';
import { causeOf, Database } from './database.js';
import { Hints } from './hints.js';
import { copyOf, isLarge, type Look, needsPages, readChanges, readUpdate } from './reading.js';
import { RoomTransaction } from './room-transaction.js';
import { type Identity, prepareSchema } from './schema.js';
import { trim } from './trim.js';

const LISTED = '(count > 0 or capacity is not null or kept_changes > 0)';

/** Lets any number of nodes serve the same rooms. PostgreSQL does the locking, durability and replication. */
export class PostgresStore implements Store {
  readonly shared = true;
  readonly epoch: string;
  readonly #database: Database;
  readonly #identity: Identity;
  readonly #hints: Hints;

  private constructor(database: Database, identity: Identity) {
    this.#database = database;
    this.#identity = identity;
    this.epoch = identity[1];
    this.#hints = new Hints(database, this.epoch);
  }

  static async open(url: string, { poolSize }: { readonly poolSize?: number } = {}): Promise<PostgresStore> {
    const database = new Database(url, poolSize);
    try {
      const identity = await database.use(async (connection) => {
        await connection.begin();
        const prepared = await prepareSchema(connection);
        await connection.query('commit');
        return prepared.identity;
      });
      return new PostgresStore(database, identity);
    } catch (error) {
      await database.close();
      throw new Error(`cannot open the PostgreSQL store: ${causeOf(error).message}`);
    }
  }

  async fetch(room: string, known: RoomHead | undefined): Promise<Update | undefined> {
    const lookOn = (connection: Connection) =>
      connection.row<Look>('select l.* from roomstream_check($1, $2), roomstream_look($3, $4, $5, $6) l', [
        ...this.#identity,
        ...copyOf(room, known),
      ]);
    const load = () =>
      this.#database.use(async (connection) => {
        const [, look] = await Promise.all([connection.begin('repeatable read'), lookOn(connection)]);
        const update = await readUpdate(connection, room, known, look);
        await connection.query('commit');
        return update;
      });
    const { look, update } = await this.#database.use(async (connection) => {
      const look = await lookOn(connection);
      return { look, update: needsPages(look) ? undefined : await readUpdate(connection, room, known, look) };
    });
    if (!needsPages(look)) return update;
    return isLarge(look) ? this.#database.slowLane.run(load) : load();
  }

  begin(room: string, known: RoomHead): Promise<Transaction> {
    const onCommit = () => this.#hints.send(room);
    return RoomTransaction.begin({
      database: this.#database,
      identity: this.#identity,
      room,
      known,
      onCommit,
    });
  }

  async *changes(room: string, after: number, upTo: number): AsyncIterable<readonly Change[]> {
    const complete = yield* readChanges(this.#database, room, after, upTo);
    if (!complete) throw historyCompacted((await this.kept(room)).revision);
  }

  async kept(room: string): Promise<Kept> {
    const [revision, at] = await this.#row<[string, number]>('select * from roomstream_kept($3)', room);
    return { revision: Number(revision), at };
  }

  async revisionAt(room: string, time: number): Promise<number> {
    const [revision] = await this.#row<[string | null]>('select roomstream_revision_at($3, $4)', room, time);
    if (revision === null) throw historyCompacted((await this.kept(room)).revision);
    return Number(revision);
  }

  async list({ prefix, after, limit }: Parameters<Store['list']>[0]): Promise<RoomInfo[]> {
    // No name holds a NUL, which PostgreSQL refuses. A name is above `a\0z` exactly if it is above `a`.
    if (prefix.includes('\0')) return [];
    const [rooms] = await this.#row<[RoomInfo[] | null]>(
      `select json_agg(r order by room) from (
         select room, revision, count, capacity from roomstream_rooms
         where room > $3 and room >= $4 and room <= $4 || repeat(chr(1114111), 64) and ${LISTED}
         order by room limit $5) r`,
      after.split('\0')[0],
      prefix,
      Number.isFinite(limit) ? limit : null,
    );
    return rooms ?? [];
  }

  async due(aheadMs: number): Promise<{ now: number; rooms: string[] }> {
    const [now, rooms] = await this.#row<[number, string[]]>(
      'select now, array(select room from roomstream_rooms where due <= now + $3) from roomstream_now() now',
      aheadMs,
    );
    return { now, rooms };
  }

  async trim(retention: Retention): Promise<string[]> {
    await trim(this.#database, this.#identity, retention);
    const [rooms] = await this.#row<[string[]]>(
      `select array(select room from roomstream_rooms where stored and not ${LISTED})`,
    );
    return rooms;
  }

  watch(listener: (room: string) => void): void {
    this.#hints.watch(listener);
  }

  async ping(): Promise<Health> {
    const [readOnly] = await this.#row<[boolean]>(`select current_setting('transaction_read_only')::boolean`);
    return readOnly ? { writable: false, reason: 'The database is set to read-only.' } : { writable: true };
  }

  async size(): Promise<number> {
    const [bytes] = await this.#row<[number]>(
      `select sum(pg_total_relation_size(oid))::float8 from pg_class
       where relkind = 'r' and starts_with(relname, 'roomstream_')
         and relnamespace = (select relnamespace from pg_class where oid = 'roomstream_store'::regclass)`,
    );
    return bytes;
  }

  close(): Promise<void> {
    this.#hints.close();
    return this.#database.close();
  }

  /** One row, from a primary that still holds this store. The query's parameters start at `$3`. */
  #row<Row extends unknown[]>(query: string, ...values: unknown[]): Promise<Row> {
    const text = `select q.* from roomstream_check($1, $2), (${query}) q`;
    return this.#database.use((connection) => connection.row<Row>(text, [...this.#identity, ...values]));
  }
}
