import { notApplied } from '../../../model/problem.js';
import { type Batch, erasedBy, type RoomCommit, type RoomHead, type Update } from '../../../room/store.js';
import { checkFollows } from '../../rules.js';
import type { Epoch } from '../epoch.js';
import { ANSWER_MS, BULK_ANSWER_MS, type Connection, FROZEN_MS, type Statement } from '../pool/connection.js';
import type { Database } from '../pool/database.js';
import {
  type Comparison,
  type Copy,
  compare,
  isLarge,
  lockAndCompare,
  needsMore,
} from '../reading/compare.js';
import { readUpdate } from '../reading/update.js';
import { HOLD_OFF_TRIMMING } from '../trim.js';
import { StatementWriter } from './writer.js';

/** Long enough for another node's largest import. */
const LOCK_WAIT_MS = 120_000;
/** Statements sent before waiting for answers. Any ordinary batch fits, and so takes one round trip. */
const WINDOW = 4;

/** How a batch goes about its locks: how long it waits for one, and which rooms it takes once it has it. */
interface Attempt {
  readonly waitMs: number;
  /** It may keep the connection for long, to wait or to read much. */
  readonly slow: boolean;
  takes(comparison: Comparison): boolean;
}

/** Rooms that share a transaction wait for no lock, so they cannot deadlock with those of another node. */
const TOGETHER: Attempt = { waitMs: 0, slow: false, takes: (comparison) => !needsMore(comparison) };
const ALONE: Attempt = { waitMs: 100, slow: false, takes: (comparison) => !isLarge(comparison) };
const ALONE_AGAIN: Attempt = { waitMs: 500, slow: true, takes: () => true };

interface Locking {
  readonly database: Database;
  readonly epoch: Epoch;
  readonly copies: Copy[];
  /** Where a room that is alone in its batch leaves its connection, for as long as it is deciding. */
  readonly deciding: Map<string, Connection>;
  onCommit(room: string): void;
}

/**
 * A database transaction that holds the locks of one or more rooms. It costs two round trips and one
 * flush: one trip to lock and catch up, and one to commit.
 *
 * An unused room stands at its floor, which rises as other rooms are forgotten. Say that this locks
 * one at floor 5, the floor rises to 90, and a reader is told 90: the commit of revision 6 would take
 * the room back. So it first commits a claim, a row that holds the room at 5.
 */
export class PostgresBatch implements Batch {
  now = 0;
  readonly updates = new Map<string, Update>();
  readonly deferred = new Set<string>();
  readonly #locking: Locking;
  readonly #connection: Connection;
  readonly #heads = new Map<string, RoomHead>();
  readonly #claimed = new Set<string>();
  #open = true;

  private constructor(locking: Locking, connection: Connection) {
    this.#locking = locking;
    this.#connection = connection;
  }

  static async open(locking: Locking, alone: boolean): Promise<Batch> {
    const deadline = performance.now() + LOCK_WAIT_MS;
    let batch = await PostgresBatch.#try(locking, alone ? ALONE : TOGETHER);
    while (alone && batch.deferred.size > 0) {
      await batch.#store([]);
      if (performance.now() > deadline)
        throw notApplied('Another node has kept the room locked for too long.');
      batch = await PostgresBatch.#try(locking, ALONE_AGAIN);
    }
    if (alone) for (const { room } of locking.copies) locking.deciding.set(room, batch.#connection);
    return batch;
  }

  async commit(commits: readonly RoomCommit[]): Promise<ReadonlyMap<string, Error>> {
    if (!this.#open) throw new Error('the batch has ended');
    const refused = new Map<string, Error>();
    for (const commit of commits) {
      const { room } = commit;
      try {
        const head = this.#heads.get(room);
        if (!head) throw new Error(`${JSON.stringify(room)} is not locked by this batch`);
        checkFollows(room, head, commit);
        this.#claimed.delete(room);
      } catch (error) {
        refused.set(room, error as Error);
      }
    }
    const accepted = commits.filter(({ room }) => !refused.has(room));
    await this.#store(accepted);
    for (const { room } of accepted) this.#locking.onCommit(room);
    return refused;
  }

  release(): void {
    if (this.#open) void this.#store([]);
  }

  static async #try(locking: Locking, attempt: Attempt): Promise<PostgresBatch> {
    const connection = await locking.database.connect(attempt.slow ? 'slow' : 'ordinary');
    try {
      const batch = new PostgresBatch(locking, connection);
      await batch.#lock(attempt);
      return batch;
    } catch (error) {
      connection.release();
      throw error;
    }
  }

  async #lock({ waitMs, slow, takes }: Attempt): Promise<void> {
    const { epoch, copies } = this.#locking;
    const connection = this.#connection;
    let { now, comparisons } = await this.#lockAndClaim(waitMs);
    if (slow && !comparisons[0]) {
      await connection.query('select roomstream_evict($1, $2)', [copies[0]?.room, FROZEN_MS]);
    } else if (slow && comparisons[0]?.needs === 'log') {
      // The room's lock does not keep trimming out, and that could take what is still to be read.
      await connection.query(HOLD_OFF_TRIMMING, [], BULK_ANSWER_MS);
      comparisons = await compare(connection, epoch, copies);
    }
    this.now = now;
    for (const [i, { room }] of copies.entries()) {
      const comparison = comparisons[i];
      if (!comparison || !takes(comparison)) {
        this.deferred.add(room);
        continue;
      }
      this.#heads.set(room, comparison.head);
      const update = readUpdate(connection, comparison);
      if (update) this.updates.set(room, update);
    }
  }

  async #lockAndClaim(waitMs: number): ReturnType<typeof lockAndCompare> {
    const { epoch, copies } = this.#locking;
    const connection = this.#connection;
    const lock = () => lockAndCompare(connection, epoch, copies, waitMs);
    for (let locked = await lock(); ; ) {
      const unused: string[] = [];
      for (const [i, { room }] of copies.entries()) {
        const comparison = locked.comparisons[i];
        if (!comparison) this.#claimed.delete(room);
        else if (!comparison.hasRow) unused.push(room);
      }
      if (unused.length === 0) return locked;
      for (const room of unused) this.#claimed.add(room);
      [, , locked] = await connection.together(() =>
        Promise.all([
          connection.query('select roomstream_claim(room) from unnest($1::text[]) room', [unused]),
          connection.query('commit'),
          lock(),
        ]),
      );
    }
  }

  /** After a failure, closing the connection frees the locks, and trimming frees the claims. */
  async #store(commits: readonly RoomCommit[]): Promise<void> {
    this.#open = false;
    const connection = this.#connection;
    for (const room of this.#heads.keys()) this.#locking.deciding.delete(room);
    let limitMs = commits.some((commit) => commit.purge || erasedBy(commit)) ? BULK_ANSWER_MS : ANSWER_MS;
    let window: Statement[] = [];
    try {
      for (const statement of this.#statements(commits)) {
        if (window.length === WINDOW) {
          limitMs = BULK_ANSWER_MS;
          await Promise.all(
            connection.together(() =>
              window.map(([text, values]) => connection.query(text, values, limitMs)),
            ),
          );
          window = [];
        }
        window.push(statement);
      }
      await connection.commit(window, limitMs);
    } catch (error) {
      // With nothing to store, there is no outcome to be in doubt about.
      if (commits.length > 0) throw error;
    } finally {
      connection.release();
    }
  }

  *#statements(commits: readonly RoomCommit[]): Generator<Statement> {
    if (this.#claimed.size > 0) {
      yield ['delete from roomstream_rooms where room = any ($1) and not stored', [[...this.#claimed]]];
    }
    const writer = new StatementWriter();
    for (const { room, head, changes, leaseSets, events = [], purge } of commits) {
      if (purge) {
        const { revision, version, capacity, at } = head;
        yield ['select roomstream_purge($1, $2, $3, $4, $5)', [room, revision, version, capacity, at]];
        continue;
      }
      yield* writer.changes(room, changes);
      yield* writer.leaseSets(room, leaseSets, head.version);
      yield* writer.events(room, events, head.version);
      writer.advance(room, head);
    }
    yield* writer.end();
    for (const commit of commits) {
      const id = erasedBy(commit);
      if (id) yield ['select roomstream_erase($1, $2)', [commit.room, id]];
    }
  }
}
