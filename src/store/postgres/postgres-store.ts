import type { Change } from '../../model/change.js';
import type { PersonEvent } from '../../model/person-event.js';
import { historyCompacted } from '../../model/problem.js';
import type {
  Batch,
  Channel,
  EventQuery,
  Facts,
  Health,
  Kept,
  News,
  Retention,
  RoomHead,
  RoomInfo,
  Store,
  Update,
} from '../../room/store.js';
import { isDeadSql } from '../rules.js';
import type { Connector } from './connecting/connector.js';
import { currentIdentity, Epoch, type Identity } from './epoch.js';
import { erasuresIn } from './erasing.js';
import { PostgresFacts } from './facts.js';
import { connectorForListening } from './notifications/listen-url.js';
import { Notifications } from './notifications/notifications.js';
import { Batcher } from './pool/batcher.js';
import type { Connection } from './pool/connection.js';
import { Database, type Use } from './pool/database.js';
import { causeOf } from './pool/failure.js';
import { ACTIVITY, type ActivityRow, newsOf } from './reading/activity.js';
import { type Comparison, type Copy, compare, isLarge, needsMore } from './reading/compare.js';
import { readEvents, readLastEvents } from './reading/events.js';
import { missingRevision, readLog } from './reading/log.js';
import { includedUpdate, readUpdate } from './reading/update.js';
import { FORMAT, prepareSchema, type Schema } from './schema/schema.js';
import { trim } from './trim.js';
import { PostgresBatch } from './writing/batch.js';

const DEAD = `(${isDeadSql('kept_changes')})`;
/** Pieces of background work for each connection that they may take, since small rooms share statements. */
const SHARERS = 10;

interface PostgresOptions {
  readonly poolSize?: number | undefined;
  /** A direct URL of the same database, on which to hear other nodes when the pool's leads through a pooler. */
  readonly listenUrl?: string | undefined;
}

interface Opened {
  readonly schema: Schema;
  readonly identity: Identity;
  readonly listenThrough: Connector | undefined;
}

/** Lets any number of nodes serve the same rooms. PostgreSQL does the locking, durability and replication. */
export class PostgresStore implements Store {
  readonly shared = true;
  /** A batch takes a lock for each room, and PostgreSQL by default has space for 64 to a connection. */
  readonly batchRooms = 64;
  /** A batch also waits for its locks. */
  readonly batchesAtOnce = 3;
  readonly summary: string;
  readonly concurrency: number;
  readonly facts: Facts;
  readonly channel: Channel;
  readonly #database: Database;
  readonly #epoch: Epoch;
  readonly #notifications: Notifications;
  readonly #changedRooms: Channel;
  readonly #deciding = new Map<string, Connection>();
  readonly #comparisons = new Batcher<Copy, Comparison>((copies) =>
    compare(this.#database, this.#epoch, copies),
  );

  private constructor(database: Database, { schema, identity, listenThrough }: Opened) {
    this.#database = database;
    this.#epoch = new Epoch(database, identity);
    this.#notifications = new Notifications(database, this.#epoch, listenThrough);
    this.#changedRooms = this.#notifications.channel('changedRooms');
    this.channel = this.#notifications.channel('awareness');
    this.summary = summaryOf(schema, this.channel.hears);
    this.concurrency = database.half * SHARERS;
    this.facts = new PostgresFacts(database, this.#epoch);
  }

  static async open(url: string, { poolSize, listenUrl }: PostgresOptions = {}): Promise<PostgresStore> {
    const database = new Database(url, poolSize);
    try {
      const opened = await database.transaction(async (connection) => ({
        listenThrough: await connectorForListening(connection.client, url, listenUrl),
        schema: await prepareSchema(connection),
        identity: await currentIdentity(connection),
      }));
      return new PostgresStore(database, opened);
    } catch (error) {
      await database.close();
      throw new Error(`cannot open the PostgreSQL store: ${causeOf(error).message}`);
    }
  }

  get epoch(): string {
    return this.#epoch.identity.epoch;
  }

  get secret(): string {
    return this.#epoch.identity.secret;
  }

  async fetch(room: string, known: RoomHead | undefined): Promise<Update | undefined> {
    const first = await this.#comparisons.add({ room, known });
    if (!needsMore(first)) return includedUpdate(first);
    // The rest is read from a snapshot, which holds a connection until the caller has taken the parts.
    const connection = await this.#database.connect(isLarge(first) ? 'slow' : 'ordinary');
    const release = () => connection.release();
    try {
      const [, [again]] = await connection.together(() =>
        Promise.all([
          connection.begin('repeatable read'),
          compare(connection, this.#epoch, [{ room, known }]),
        ]),
      );
      return readUpdate(connection, again as Comparison, () =>
        connection.query('commit').then(release, release),
      );
    } catch (error) {
      release();
      throw error;
    }
  }

  transact(known: ReadonlyMap<string, RoomHead>, { alone = false } = {}): Promise<Batch> {
    const copies = Array.from(known, ([room, known]) => ({ room, known }));
    const onCommit = (room: string) => this.#changedRooms.send(room, room);
    return PostgresBatch.open(
      { database: this.#database, epoch: this.#epoch, copies, deciding: this.#deciding, onCommit },
      alone,
    );
  }

  async activity(mark: string | undefined): Promise<News> {
    return newsOf(await this.#row<ActivityRow>(ACTIVITY, [mark ?? null]));
  }

  async *changes(room: string, after: number, upTo: number): AsyncIterable<readonly Change[]> {
    // First, because trimming forgets an erasure once the log has its blanks.
    const erasures = await erasuresIn(this.#historyOf(room), room);
    const missing = yield* readLog(this.#historyOf(room), room, after, upTo, erasures);
    if (missing === undefined) return;
    const { revision } = await this.kept(room);
    throw missing <= revision ? historyCompacted(revision) : missingRevision(room, missing);
  }

  events(
    room: string,
    query: EventQuery & { after: number; upTo: number },
  ): AsyncIterable<readonly PersonEvent[]> {
    return readEvents(this.#historyOf(room), room, query);
  }

  lastEvents(room: string, query: EventQuery & { time: number }): AsyncIterable<readonly PersonEvent[]> {
    return readLastEvents(this.#historyOf(room), room, query);
  }

  async kept(room: string): ReturnType<Store['kept']> {
    const [row] = await this.#historyOf(room).query<[Kept]>(
      `select json_strip_nulls(json_build_object('revision', kept_revision, 'at', kept_at, 'lost', lost,
         'erased', erased, 'events', (
           select json_build_object('at', kept_at, 'lost', lost) from roomstream_timed_rooms where room = $1)))
       from roomstream_room($1)`,
      [room],
    );
    return row?.[0] as Kept;
  }

  async revisionAt(room: string, time: number): Promise<number> {
    const [revision] = await this.#row<[string | null]>('select roomstream_revision_at($1, $2)', [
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
         where room > $1 and room >= $2 and room <= $2 || repeat(chr(1114111), 64) and not ${DEAD}
         order by room limit $3) r`,
      [after.split('\0')[0], prefix, Number.isFinite(limit) ? limit : null],
    );
    return rooms ?? [];
  }

  async due(aheadMs: number): Promise<{ now: number; rooms: string[] }> {
    const [now, rooms] = await this.#row<[number, string[]]>(
      'select now, array(select room from roomstream_rooms where due <= now + $1) from roomstream_now() now',
      [aheadMs],
      'probe',
    );
    return { now, rooms };
  }

  async trim(retention: Retention): Promise<string[]> {
    await trim(this.#database, this.#epoch, retention);
    const [rooms] = await this.#row<[string[]]>(
      `select array(select room from roomstream_rooms where stored and ${DEAD})`,
    );
    return rooms;
  }

  watch(listener: (room: string) => void): void {
    this.#changedRooms.listen(
      (room) => listener(room),
      () => {},
    );
  }

  watchEpoch(listener: () => void): void {
    this.#epoch.watch(listener);
  }

  async holdRole(role: 'webhook', ms: number): Promise<boolean> {
    const text = 'select roomstream_hold_role($1, $2, $3)';
    const [row] = await this.#epoch.commit<[boolean]>(text, [role, this.#notifications.node, ms]);
    return row?.[0] === true;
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
    this.#notifications.close();
    return this.#database.close();
  }

  /**
   * For reads that hold no connection between their statements. A room may read its history while it decides,
   * and then uses its batch's connection: with every connection in such a batch, none would ever come free.
   */
  #historyOf(room: string): Pick<Connection, 'query'> {
    return {
      query: (text, values) => this.#epoch.query(this.#deciding.get(room) ?? this.#database, text, values),
    };
  }

  async #row<Row extends unknown[]>(text: string, values?: unknown[], use?: Use): Promise<Row> {
    const [row] = await this.#database.use(
      (connection) => this.#epoch.query<Row>(connection, text, values),
      use,
    );
    return row as Row;
  }
}

function summaryOf({ name, first, found }: Schema, listens: boolean): string {
  return [
    `the PostgreSQL store is in schema ${JSON.stringify(name)}`,
    name !== first && `not in ${JSON.stringify(first)}, which is first on the search path`,
    found > 0 && found < FORMAT && `upgraded from format ${found} to ${FORMAT}`,
    !listens && 'behind a pooler and without --listen-url, so feeds poll and awareness is refused',
  ]
    .filter(Boolean)
    .join(', ');
}
