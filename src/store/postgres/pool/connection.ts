import type { Client } from 'pg';
import { outcomeUnknown } from '../../../model/problem.js';
import { causeOf, failureOf, sqlStateOf } from './failure.js';

/** A database that takes longer over one statement counts as gone. */
export const ANSWER_MS = 5000;
/** The same, for statements that write or delete in bulk. */
export const BULK_ANSWER_MS = 60_000;
/** A node that is silent for this long inside a transaction counts as frozen, and loses it. */
export const FROZEN_MS = 5000;

export type Statement = readonly [text: string, values: unknown[]];

/** What a connection tells the pool that it came from. */
export interface Pool {
  onSilence(): void;
  takeBack(client: Client): void;
}

export function isLost(client: Client): boolean {
  return !client.connection.stream.writable;
}

/**
 * A connection on loan from the pool. Statements are pipelined: those that are sent without waiting
 * for each other share one round trip. None is named and no setting outlives its transaction, so a
 * transaction pooler may stand in between.
 */
export class Connection {
  readonly client: Client;
  readonly #pool: Pool;
  #unanswered = 0;
  #heartbeat: NodeJS.Timeout | undefined;
  #released = false;

  constructor(client: Client, pool: Pool) {
    this.client = client;
    this.#pool = pool;
  }

  /** The rows, each an array of its columns. Rejects as `failureOf` says. */
  async query<Row extends unknown[]>(text: string, values?: unknown[], limitMs = ANSWER_MS): Promise<Row[]> {
    if (this.#released) throw new Error('the connection has gone back to the pool');
    const { stream } = this.client.connection;
    let giveUp: NodeJS.Immediate | undefined;
    const timer = setTimeout(() => {
      // If it was this process that stalled, the answer is waiting, and is read before an immediate.
      giveUp = setImmediate(() => {
        stream.destroy(new Error(`no answer within ${limitMs / 1000} s`));
        this.#pool.onSilence();
      });
    }, limitMs);
    this.#unanswered++;
    try {
      return (await this.client.query<Row>({ text, values, rowMode: 'array' })).rows;
    } catch (error) {
      throw failureOf(error);
    } finally {
      this.#unanswered--;
      clearTimeout(timer);
      clearImmediate(giveUp);
    }
  }

  /** The result of a statement that gives exactly one row. */
  async row<Row extends unknown[]>(text: string, values?: unknown[], limitMs?: number): Promise<Row> {
    return (await this.query<Row>(text, values, limitMs))[0] as Row;
  }

  /** The statements that `send` issues leave at once, in one packet. */
  together<T>(send: () => T): T {
    const { stream } = this.client.connection;
    stream.cork();
    try {
      return send();
    } finally {
      stream.uncork();
    }
  }

  /** Opens a transaction that lasts while this process runs, however long it works between statements. */
  begin(isolation: 'read committed' | 'repeatable read' = 'read committed'): Promise<unknown> {
    this.#heartbeat ??= setInterval(() => {
      // A failure here fails the transaction's next statement too.
      if (!this.#unanswered) this.query('select').catch(() => {});
    }, FROZEN_MS / 5).unref();
    // Whatever the role's own settings, a commit is flushed, and `commit` hears warnings.
    return this.query(
      `begin isolation level ${isolation}; set local idle_in_transaction_session_timeout = ${FROZEN_MS};
       set local client_min_messages = warning;
       select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off'`,
    );
  }

  /**
   * Sends a transaction's last statements with its commit, and gives the rows of the first. Rejects with
   * `outcomeUnknown` unless it surely failed.
   */
  async commit<Row extends unknown[]>(statements: readonly Statement[], limitMs = ANSWER_MS): Promise<Row[]> {
    if (isLost(this.client)) throw failureOf(new Error('the connection was lost'));
    // A commit whose wait for the standby is cancelled succeeds, and only a warning says so. It is told from
    // other warnings by where it was raised, since it has no SQLSTATE of its own and its text is translated.
    let warning: Error | undefined;
    const onNotice = ({ message, routine }: { message: string | undefined; routine: string | undefined }) => {
      if (routine === 'SyncRepWaitForLSN') warning = new Error(message);
    };
    this.client.on('notice', onNotice);
    const results = await Promise.allSettled(
      this.together(() => [
        ...statements.map(([text, values]) => this.query<Row>(text, values, limitMs)),
        this.query<Row>('commit', [], limitMs),
      ]),
    );
    this.client.off('notice', onNotice);
    const failure = results.find((result) => result.status === 'rejected');
    if (failure && failure !== results.at(-1) && sqlStateOf(failure.reason)) throw failure.reason;
    const cause = failure?.reason ?? warning;
    if (cause) throw outcomeUnknown('The database did not confirm it.', causeOf(cause));
    return (results[0] as PromiseFulfilledResult<Row[]>).value;
  }

  /** Ends the loan. A connection that is not plainly idle is closed, which also rolls it back. */
  release(): void {
    if (this.#released) return;
    this.#released = true;
    clearInterval(this.#heartbeat);
    if (this.#unanswered > 0 || this.client.getTransactionStatus() !== 'I') {
      this.client.connection.stream.destroy();
    }
    this.#pool.takeBack(this.client);
  }
}
