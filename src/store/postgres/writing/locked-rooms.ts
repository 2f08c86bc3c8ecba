import { type Commit, erasedBy, type Transaction } from '../../../room/store.js';
import { checkFollows } from '../../rules.js';
import { ANSWER_MS, BULK_ANSWER_MS, type Connection, FROZEN_MS, type Statement } from '../pool/connection.js';
import type { Database } from '../pool/database.js';
import { type Copy, isLarge, type Look, lockAndLook, look, needsMore } from '../reading/look.js';
import { readUpdate } from '../reading/update.js';
import type { Identity } from '../schema/schema.js';
import { HOLD_OFF_TRIMMING } from '../trim.js';
import { StatementWriter } from './writer.js';

/** How long a room that is by itself waits for its lock: at first, and in each further try as slow work. */
const FIRST_WAIT_MS = 100;
const LATER_WAIT_MS = 500;
/** Statements sent before waiting for answers. Any ordinary group fits, and so takes one round trip. */
const WINDOW = 4;

export interface Locking {
  readonly database: Database;
  readonly identity: Identity;
  readonly copies: Copy[];
  /** For one room: it may keep the connection for long, to wait for its lock or to read much. */
  readonly slow?: boolean;
  onCommit(room: string): void;
  /** The connection has gone back to the pool, or none was had. */
  onEnd?(): void;
}

interface Decided {
  readonly room: string;
  readonly commit: Commit;
  resolve(): void;
  reject(error: unknown): void;
}

/**
 * A database transaction that holds the locks of one or more rooms. It costs two round trips and one
 * flush: one trip to lock and catch up, and one to commit, once each of the rooms has decided. Rooms
 * that share one wait for no lock, so they cannot deadlock with those of another node.
 *
 * An unused room stands at its floor, which rises as other rooms are forgotten. Say that this locks
 * one at floor 5, the floor rises to 90, and a reader is told 90: the commit of revision 6 would take
 * the room back. So it first commits a claim, a row that holds the room at 5.
 */
export class LockedRooms {
  readonly #locking: Locking;
  readonly #connection: Connection;
  readonly #claimed = new Set<string>();
  readonly #decided: Decided[] = [];
  #undecided = 0;

  private constructor(locking: Locking, connection: Connection) {
    this.#locking = locking;
    this.#connection = connection;
  }

  /** A transaction for each copy, except those whose rooms are locked or that have too much to read here. */
  static async lock(locking: Locking): Promise<(Transaction | undefined)[]> {
    const { database, slow } = locking;
    let connection: Connection | undefined;
    try {
      connection = slow ? await database.connect('slow') : (database.spare() ?? (await database.connect()));
      return await new LockedRooms(locking, connection).#start();
    } catch (error) {
      connection?.release();
      locking.onEnd?.();
      throw error;
    }
  }

  async #start(): Promise<(Transaction | undefined)[]> {
    const { identity, copies, slow } = this.#locking;
    const connection = this.#connection;
    const alone = copies.length === 1;
    let { now, looks } = await this.#lockAndClaim(slow ? LATER_WAIT_MS : alone ? FIRST_WAIT_MS : 0);
    if (slow && !looks[0])
      await connection.query('select roomstream_evict($1, $2)', [copies[0]?.room, FROZEN_MS]);
    if (slow && looks[0]?.way === 'log') {
      // The room's lock does not keep trimming out, and that could take what is still to be read.
      await connection.query(HOLD_OFF_TRIMMING, [], BULK_ANSWER_MS);
      looks = await look(connection, identity, copies);
    }
    const suits = (look: Look) => slow || (alone ? !isLarge(look) : !needsMore(look));
    const transactions = looks.map((look) =>
      look && suits(look) ? this.#transaction(look, now) : undefined,
    );
    if (this.#undecided === 0) await this.#end();
    return transactions;
  }

  async #lockAndClaim(waitMs: number): ReturnType<typeof lockAndLook> {
    const { identity, copies } = this.#locking;
    const connection = this.#connection;
    const lock = () => lockAndLook(connection, identity, copies, waitMs);
    for (let locked = await lock(); ; ) {
      const unused: string[] = [];
      for (const [i, { room }] of copies.entries()) {
        const look = locked.looks[i];
        if (!look) this.#claimed.delete(room);
        else if (!look.exists) unused.push(room);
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

  #transaction(look: Look, now: number): Transaction {
    const { room, head } = look;
    let open = true;
    const release = () => {
      if (open && --this.#undecided === 0) void this.#end();
      open = false;
    };
    const commit = (commit: Commit) =>
      new Promise<void>((resolve, reject) => {
        try {
          if (!open) throw new Error('the transaction has ended');
          checkFollows(room, head, commit);
          this.#claimed.delete(room);
          this.#decided.push({ room, commit, resolve, reject });
        } finally {
          release();
        }
      });
    this.#undecided++;
    return { now, update: readUpdate(this.#connection, look), commit, release };
  }

  /** After a failure, closing the connection frees the locks, and trimming frees the claims. */
  async #end(): Promise<void> {
    let failure: { error: unknown } | undefined;
    try {
      await this.#store();
    } catch (error) {
      failure = { error };
    }
    this.#connection.release();
    this.#locking.onEnd?.();
    for (const { room, resolve, reject } of this.#decided) {
      if (failure) reject(failure.error);
      else {
        this.#locking.onCommit(room);
        resolve();
      }
    }
  }

  async #store(): Promise<void> {
    const connection = this.#connection;
    let limitMs = this.#decided.some(({ commit }) => commit.purge) ? BULK_ANSWER_MS : ANSWER_MS;
    let window: Statement[] = [];
    for (const statement of this.#statements()) {
      if (window.length === WINDOW) {
        limitMs = BULK_ANSWER_MS;
        await Promise.all(
          connection.together(() => window.map(([text, values]) => connection.query(text, values, limitMs))),
        );
        window = [];
      }
      window.push(statement);
    }
    await connection.commit(window, limitMs);
  }

  *#statements(): Generator<Statement> {
    if (this.#decided.some(({ commit }) => needsFormat3(commit))) yield ['select roomstream_require(3)', []];
    if (this.#claimed.size > 0) {
      yield ['delete from roomstream_rooms where room = any ($1) and not stored', [[...this.#claimed]]];
    }
    const writer = new StatementWriter();
    for (const { room, commit } of this.#decided) {
      const { head, changes, leaseSets, purge } = commit;
      if (purge) {
        const { revision, version, capacity, at } = head;
        yield ['select roomstream_purge($1, $2, $3, $4, $5)', [room, revision, version, capacity, at]];
        continue;
      }
      yield* writer.changes(room, changes);
      yield* writer.leaseSets(room, leaseSets, head.version);
      writer.advance(room, head);
    }
    yield* writer.end();
    for (const { room, commit } of this.#decided) {
      const id = erasedBy(commit);
      if (id) yield ['select roomstream_erase($1, $2)', [room, id]];
    }
  }
}

function needsFormat3(commit: Commit): boolean {
  return erasedBy(commit) !== undefined || commit.leaseSets.some(({ seq }) => seq);
}
