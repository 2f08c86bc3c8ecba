import type { Change } from '../../model/change.js';
import { historyCompacted } from '../../model/problem.js';
import type {
  Batch,
  Health,
  News,
  Retention,
  RoomHead,
  RoomInfo,
  Store,
  Transaction,
  Update,
} from '../../room/store.js';
import { isDeadSql } from '../rules.js';
import { erasuresIn } from './erasing.js';
import { Hints } from './hints.js';
import { Batcher } from './pool/batcher.js';
import { Database, type Use } from './pool/database.js';
import { causeOf } from './pool/failure.js';
import { ACTIVITY, type ActivityRow, newsOf } from './reading/activity.js';
import { lacking, readLog } from './reading/log.js';
import { type Copy, isLarge, type Look, listOf, look, needsMore } from './reading/look.js';
import { includedUpdate, readUpdate } from './reading/update.js';
import { type Identity, prepareSchema, type Schema } from './schema/schema.js';
import { trim } from './trim.js';
import { PostgresBatch } from './writing/batch.js';

const DEAD = `(${isDeadSql('kept_changes')})`;
/** Rooms in one statement of `changed`. */
const COPIES_AT_ONCE = 10_000;
/** Pieces of background work for each connection that they may take, since small rooms share statements. */
const SHARERS = 10;

/** Lets any number of nodes serve the same rooms. PostgreSQL does the locking, durability and replication. */
export class PostgresStore implements Store {
  readonly shared = true;
  /** A batch takes a lock for each room, and PostgreSQL by default has space for 64 to a connection. */
  readonly batchRooms = 64;
  readonly epoch: string;
  readonly summary: string;
  readonly concurrency: number;
  readonly #database: Database;
  readonly #identity: Identity;
  readonly #hints: Hints;
  readonly #looks = new Batcher<Copy, Look>((copies, onEnd) =>
    look(this.#database, this.#identity, copies).finally(onEnd),
  );

  private constructor(database: Database, schema: Schema, listens: boolean) {
    this.#database = database;
    this.#identity = schema.identity;
    this.epoch = schema.identity[1];
    this.summary = summaryOf(schema, listens);
    this.concurrency = database.half * SHARERS;
    this.#hints = new Hints(database, this.epoch);
  }

  static async open(url: string, { poolSize }: { readonly poolSize?: number } = {}): Promise<PostgresStore> {
    const database = new Database(url, poolSize);
    try {
      return await database.use(async (connection) => {
        await connection.begin();
        const schema = await prepareSchema(connection);
        await connection.query('commit');
        return new PostgresStore(database, schema, await database.connector.canListen(connection.client));
      });
    } catch (error) {
      await database.close();
      throw new Error(`cannot open the PostgreSQL store: ${causeOf(error).message}`);
    }
  }

  async fetch(room: string, known: RoomHead | undefined): Promise<Update | undefined> {
    const first = await this.#looks.add({ room, known });
    if (!needsMore(first)) return includedUpdate(first);
    // The rest is read from a snapshot, which holds a connection until the caller has taken the parts.
    const connection = await this.#database.connect(isLarge(first) ? 'slow' : 'ordinary');
    const release = () => connection.release();
    try {
      const [, [again]] = await connection.together(() =>
        Promise.all([
          connection.begin('repeatable read'),
          look(connection, this.#identity, [{ room, known }]),
        ]),
      );
      return readUpdate(connection, again as Look, () => connection.query('commit').then(release, release));
    } catch (error) {
      release();
      throw error;
    }
  }

  async begin(room: string, known: RoomHead): Promise<Transaction> {
    const batch = await this.transact(new Map([[room, known]]), { alone: true });
    return {
      now: batch.now,
      update: batch.updates.get(room),
      async commit(commit) {
        for (const error of (await batch.commit([{ ...commit, room }])).values()) throw error;
      },
      release: () => batch.release(),
    };
  }

  transact(known: ReadonlyMap<string, RoomHead>, { alone = false } = {}): Promise<Batch> {
    const copies = Array.from(known, ([room, known]) => ({ room, known }));
    const onCommit = (room: string) => this.#hints.send(room);
    return PostgresBatch.open(
      { database: this.#database, identity: this.#identity, copies, onCommit },
      alone,
    );
  }

  async changed(known: ReadonlyMap<string, RoomHead>): Promise<string[]> {
    const all = Array.from(known, ([room, known]) => ({ room, known }));
    const changed: string[] = [];
    for (let start = 0; start < all.length; start += COPIES_AT_ONCE) {
      const copies = all.slice(start, start + COPIES_AT_ONCE);
      const [numbers] = await this.#row<[number[]]>('select roomstream_changed($3)', [listOf(copies)]);
      for (const n of numbers) changed.push((copies[n - 1] as Copy).room);
    }
    return changed;
  }

  async activity(mark: string | undefined): Promise<News> {
    return newsOf(await this.#row<ActivityRow>(ACTIVITY, [mark ?? null]));
  }

  async *changes(room: string, after: number, upTo: number): AsyncIterable<readonly Change[]> {
    // First, because trimming forgets an erasure once the log has its blanks.
    const erasures = await erasuresIn(this.#database, room);
    const missing = yield* readLog(this.#database, room, after, upTo, erasures);
    if (missing === undefined) return;
    const { revision } = await this.kept(room);
    throw missing <= revision ? historyCompacted(revision) : lacking(room, missing);
  }

  async kept(room: string): ReturnType<Store['kept']> {
    const [revision, at, erased] = await this.#row<[string, number, number | null]>(
      'select *, (select erased::float8 from roomstream_rooms where room = $3) from roomstream_kept($3)',
      [room],
    );
    return { revision: Number(revision), at, erased: erased ?? undefined };
  }

  async revisionAt(room: string, time: number): Promise<number> {
    const [revision] = await this.#row<[string | null]>('select roomstream_revision_at($3, $4)', [
      room,
      time,
    ]);
    if (revision === null) throw historyCompacted((await this.kept(room)).revision);
    return Number(revision);
  }

  async list({ prefix, after, limit }: Parameters<Store['list']>[0]): Promise<RoomInfo[]> {
    // No name holds a NUL, which PostgreSQL refuses. A name is above `a\0z` exactly if it is above `a`.
    if (prefix.includes('\0')) return [];
    const [rooms] = await this.#row<[RoomInfo[] | null]>(
      `select json_agg(r order by room) from (
         select room, revision, count, capacity from roomstream_rooms
         where room > $3 and room >= $4 and room <= $4 || repeat(chr(1114111), 64) and not ${DEAD}
         order by room limit $5) r`,
      [after.split('\0')[0], prefix, Number.isFinite(limit) ? limit : null],
    );
    return rooms ?? [];
  }

  async due(aheadMs: number): Promise<{ now: number; rooms: string[] }> {
    const [now, rooms] = await this.#row<[number, string[]]>(
      'select now, array(select room from roomstream_rooms where due <= now + $3) from roomstream_now() now',
      [aheadMs],
      'probe',
    );
    return { now, rooms };
  }

  async trim(retention: Retention): Promise<string[]> {
    await trim(this.#database, this.#identity, retention);
    const [rooms] = await this.#row<[string[]]>(
      `select array(select room from roomstream_rooms where stored and ${DEAD})`,
    );
    return rooms;
  }

  watch(listener: (room: string) => void): void {
    this.#hints.watch(listener);
  }

  async ping(): Promise<Health> {
    const [readOnly] = await this.#row<[boolean]>(
      `select current_setting('transaction_read_only')::boolean`,
      [],
      'probe',
    );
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
  #row<Row extends unknown[]>(query: string, values: unknown[] = [], use?: Use): Promise<Row> {
    const text = `select q.* from roomstream_check($1, $2), (${query}) q`;
    return this.#database.use((connection) => connection.row<Row>(text, [...this.#identity, ...values]), use);
  }
}

function summaryOf({ identity: [format], name, first, found }: Schema, listens: boolean): string {
  return [
    `the PostgreSQL store is in schema ${JSON.stringify(name)}`,
    name !== first && `not in ${JSON.stringify(first)}, which is first on the search path`,
    found > 0 && found < format && `upgraded from format ${found} to ${format}`,
    !listens && 'behind a pooler, so feeds learn of other nodes by polling',
  ]
    .filter(Boolean)
    .join(', ');
}
