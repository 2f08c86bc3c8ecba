import type { PoolClient } from 'pg';

/** A database that takes longer over one statement counts as gone. */
export const ANSWER_MS = 5000;
/** The same, for statements that write or delete in bulk. */
export const BULK_ANSWER_MS = 60_000;
/** A node that is silent for this long inside a transaction counts as frozen, and loses it. */
export const FROZEN_MS = 5000;

export interface Lender {
  onSilence(): void;
  takeBack(client: PoolClient): void;
}

/**
 * A connection on loan from the pool. Statements are pipelined: those that are sent without waiting
 * for each other share one round trip. None is named and no setting outlives its transaction, so a
 * transaction pooler may stand in between.
 */
export class Connection {
  readonly #client: PoolClient;
  readonly #lender: Lender;
  #unanswered = 0;
  #pulse: NodeJS.Timeout | undefined;

  constructor(client: PoolClient, lender: Lender) {
    this.#client = client;
    this.#lender = lender;
  }

  /** Nothing more can reach the database this way. */
  get lost(): boolean {
    return !this.#client.connection.stream.writable;
  }

  /** The rows, each an array of its columns. */
  async query<Row extends unknown[]>(text: string, values?: unknown[], limitMs = ANSWER_MS): Promise<Row[]> {
    const { stream } = this.#client.connection;
    let verdict: NodeJS.Immediate | undefined;
    const timer = setTimeout(() => {
      // If it was this process that stalled, the answer is waiting, and is read before an immediate.
      verdict = setImmediate(() => {
        stream.destroy(new Error(`no answer within ${limitMs / 1000} s`));
        this.#lender.onSilence();
      });
    }, limitMs);
    this.#unanswered++;
    try {
      return (await this.#client.query<Row>({ text, values, rowMode: 'array' })).rows;
    } finally {
      this.#unanswered--;
      clearTimeout(timer);
      clearImmediate(verdict);
    }
  }

  /** The result of a statement that gives exactly one row. */
  async row<Row extends unknown[]>(text: string, values?: unknown[], limitMs?: number): Promise<Row> {
    return (await this.query<Row>(text, values, limitMs))[0] as Row;
  }

  /** The statements that `send` issues leave at once, in one packet. */
  together<T>(send: () => T): T {
    const { stream } = this.#client.connection;
    stream.cork();
    try {
      return send();
    } finally {
      stream.uncork();
    }
  }

  /** Opens a transaction that lasts while this process runs, however long it works between statements. */
  begin(isolation: 'read committed' | 'repeatable read' = 'read committed'): Promise<unknown> {
    this.#pulse ??= setInterval(() => {
      // A failure here fails the transaction's next statement too.
      if (!this.#unanswered) this.query('select').catch(() => {});
    }, FROZEN_MS / 5).unref();
    return this.query(
      `begin isolation level ${isolation}; set local idle_in_transaction_session_timeout = ${FROZEN_MS}`,
    );
  }

  /** Ends the loan. A connection that is not plainly idle is closed, which also rolls it back. */
  release(): void {
    clearInterval(this.#pulse);
    const spoilt = this.lost || this.#unanswered > 0 || this.#client.getTransactionStatus() !== 'I';
    if (spoilt) {
      this.#client.connection.stream.destroy();
      this.#client.release(true);
    } else this.#lender.takeBack(this.#client);
  }
}
