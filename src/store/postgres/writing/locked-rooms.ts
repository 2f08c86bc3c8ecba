import pg from 'pg';
import { notApplied, outcomeUnknown } from '../../../model/problem.js';
import type { Commit, RoomHead, Transaction, Update } from '../../../room/store.js';
import { ANSWER_MS, BULK_ANSWER_MS, type Connection, FROZEN_MS } from '../pool/connection.js';
import { causeOf, type Database, unavailable } from '../pool/database.js';
import { copyOf, isLarge, type Look, readUpdate } from '../reading.js';
import { RoomWriter, type Statement } from './writer.js';
import type { Identity } from '../schema/schema.js';

/** How long one attempt waits for a room's lock: the first, and each further one in the slow lane. */
const FIRST_WAIT_MS = 100;
const LATER_WAIT_MS = 500;
/** Long enough for another node's largest import. */
const TOTAL_WAIT_MS = 120_000;
/** Statements sent before waiting for answers. Any ordinary group fits, and so takes one round trip. */
const WINDOW = 4;

interface Request {
  readonly database: Database;
  readonly identity: Identity;
  readonly room: string;
  readonly known: RoomHead;
  readonly onCommit: () => void;
}

/**
 * Holds a room's lock. A group of writes costs two round trips: one to lock and catch up, one to commit.
 *
 * An unused room stands at the floor, which rises as other rooms are forgotten. Say that this locks
 * one at floor 5, the floor rises to 90, and a reader is told 90: the commit of revision 6 would take
 * the room back. So it first commits a claim, a row that holds the room at 5.
 */
export class RoomTransaction implements Transaction {
  now = 0;
  update: Update | undefined;
  readonly #request: Request;
  readonly #connection: Connection;
  #claimed = false;

  private constructor(request: Request, connection: Connection) {
    this.#request = request;
    this.#connection = connection;
  }

  static async begin(request: Request): Promise<Transaction> {
    const { database } = request;
    const deadline = performance.now() + TOTAL_WAIT_MS;
    const attempt = async (slow: boolean) =>
      new RoomTransaction(request, database.spare() ?? (await database.connect())).#start(slow);
    let transaction = await attempt(false);
    while (!transaction) {
      if (performance.now() > deadline)
        throw notApplied('Another node has kept the room locked for too long.');
      transaction = await database.slowLane.run(() => attempt(true));
    }
    return transaction;
  }

  async commit(commit: Commit): Promise<void> {
    const connection = this.#connection;
    let unsure = false;
    try {
      let limitMs = commit.purge ? BULK_ANSWER_MS : ANSWER_MS;
      let window: Statement[] = [];
      const send = () =>
        connection.together(() => window.map(([text, values]) => connection.query(text, values, limitMs)));
      for (const statement of statementsOf(this.#request.room, commit)) {
        if (window.length === WINDOW) {
          limitMs = BULK_ANSWER_MS;
          await Promise.all(send());
          window = [];
        }
        window.push(statement);
      }
      if (connection.lost) throw new Error('the connection was lost');
      window.push(['commit', []]);
      const results = await Promise.allSettled(send());
      const failure = results.find((result) => result.status === 'rejected');
      if (failure) {
        unsure = failure === results.at(-1) || !isRefusal(failure.reason);
        throw failure.reason;
      }
    } catch (error) {
      throw unsure ? outcomeUnknown('The database did not confirm it.', causeOf(error)) : unavailable(error);
    } finally {
      connection.release();
    }
    this.#request.onCommit();
  }

  release(): void {
    void this.#end();
  }

  /** Gives nothing if the room is locked, or if catching up belongs in the slow lane. */
  async #start(slow: boolean): Promise<this | undefined> {
    const { room, known } = this.#request;
    const connection = this.#connection;
    const waitMs = slow ? LATER_WAIT_MS : FIRST_WAIT_MS;
    try {
      let look = await this.#lock(waitMs);
      while (look && !look[0].exists) {
        this.#claimed = true;
        [, , look] = await connection.together(() =>
          Promise.all([
            connection.query('select roomstream_claim($1)', [room]),
            connection.query('commit'),
            this.#lock(waitMs),
          ]),
        );
      }
      if (look && (slow || !isLarge(look))) {
        this.update = await readUpdate(connection, room, known, look);
        this.now = look[0].now;
        return this;
      }
      if (!look) {
        this.#claimed = false;
        if (slow) await connection.query('select roomstream_evict($1, $2)', [room, FROZEN_MS]);
      }
    } catch (error) {
      connection.release();
      throw unavailable(error);
    }
    await this.#end();
    return undefined;
  }

  async #lock(waitMs: number): Promise<Look | undefined> {
    const { identity, room, known } = this.#request;
    const connection = this.#connection;
    const [, look] = await connection.together(() =>
      Promise.all([
        connection.begin(),
        connection.row<Look>(
          'select l.* from roomstream_check($1, $2), roomstream_lock($3, $4, $5, $6, $7) l',
          [...identity, ...copyOf(room, known), waitMs],
        ),
      ]),
    );
    return look[0] ? look : undefined;
  }

  /** A failure needs no handling: closing the connection frees the lock, and trimming frees the claim. */
  async #end(): Promise<void> {
    const connection = this.#connection;
    const unclaim = 'delete from roomstream_rooms where room = $1 and not stored';
    await Promise.allSettled([
      this.#claimed && connection.query(unclaim, [this.#request.room]),
      connection.query('commit'),
    ]);
    connection.release();
  }
}

function* statementsOf(room: string, { head, changes, leaseSets, purge }: Commit): Generator<Statement> {
  const writer = new RoomWriter(room);
  if (purge) return yield writer.purge(head);
  yield* writer.occupants(changes);
  yield* writer.log(changes);
  yield* writer.leaseSets(leaseSets, head.version);
  yield writer.advance(head);
}

/** The database itself failed the statement, so no commit can follow. Class 08 may be a pooler's word. */
function isRefusal(error: unknown): boolean {
  return error instanceof pg.DatabaseError && !error.code?.startsWith('08');
}
