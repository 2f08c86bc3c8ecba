import { DatabaseSync, type DatabaseSyncInstance, type StatementSyncInstance } from '@photostructure/sqlite';
import { type Sealed, stampOf } from './seal.js';
import { StorageError } from './storage-error.js';

type Value = string | number | null | Buffer;

/** How long a statement waits for another process's lock. */
const BUSY_MS = 2000;

/**
 * One connection, which prepares each statement once. Every call blocks its thread, and throws a
 * `StorageError` when the disk fails. There is no `all`, since the driver's drops the error's code.
 */
export class Database {
  readonly #connection: DatabaseSyncInstance;
  readonly #statements = new Map<string, StatementSyncInstance>();
  #synchronous: 'FULL' | 'NORMAL' | undefined;

  constructor(path: string, busyMs = BUSY_MS) {
    this.#connection = classifying(() => new DatabaseSync(path, { timeout: busyMs }));
    this.#connection.function('stamp_of', stampOf);
    // For erasures. A connection that makes a copy needs it too, since pages are reused as the copy grows.
    this.exec('PRAGMA secure_delete = ON');
  }

  get inTransaction(): boolean {
    return this.#connection.isTransaction;
  }

  exec(sql: string): void {
    classifying(() => this.#connection.exec(sql));
  }

  run(sql: string, ...values: Value[]): { changes: number; lastInsertRowid: number | bigint } {
    return classifying(() => this.#prepared(sql).run(...values));
  }

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    return classifying(() => this.#prepared(sql).get(...values));
  }

  /** The first column of a query that always has a row. */
  value<T = number>(sql: string, ...values: Value[]): T {
    return Object.values(this.get<object>(sql, ...values) ?? {})[0];
  }

  /** For each row of `query`, in its order, the value of an expression that JSON can hold. */
  list<T>(expression: string, query: string, ...values: Value[]): T[] {
    return JSON.parse(this.value(`SELECT json_group_array(${expression}) FROM (${query})`, ...values));
  }

  /** The rows of `journal` or `texts`, one at a time. */
  *sealed(table: string): Generator<Sealed & { id: number }> {
    const sql = `SELECT id, content, checksum FROM ${table} WHERE id > ? ORDER BY id LIMIT 1`;
    const after = (id: number) => this.get<Sealed & { id: number }>(sql, id);
    for (let row = after(0); row; row = after(row.id)) yield row;
  }

  /** Returns once the work is synced to disk. */
  transaction<T>(work: () => T): T {
    return this.#write('FULL', work);
  }

  /** A transaction that nobody is promised. A power cut may undo it, until the next fsync covers it too. */
  unsynced<T>(work: () => T): T {
    return this.#write('NORMAL', work);
  }

  /** Several reads under one lock, which costs as much to take as a small read does. */
  reading<T>(work: () => T): T {
    return this.#between('BEGIN', work);
  }

  /** Moves the write-ahead log into the file and empties it, if the disk and a backup allow. Says whether they did. */
  checkpoint(): boolean {
    try {
      this.exec('PRAGMA busy_timeout = 0');
      return this.value('PRAGMA wal_checkpoint(TRUNCATE)') === 0;
    } catch (error) {
      // The log stays as it is, and is still read.
      if (!(error instanceof StorageError)) throw error;
      return false;
    } finally {
      this.exec(`PRAGMA busy_timeout = ${BUSY_MS}`);
    }
  }

  /** The driver lets go of the file only when the statements have been collected, or their thread has ended. */
  close(): void {
    this.#statements.clear();
    this.#connection.close();
  }

  #write<T>(synchronous: 'FULL' | 'NORMAL', work: () => T): T {
    // Set beforehand, not put back afterwards: if that failed, the next commit would go unsynced.
    if (this.#synchronous !== synchronous) {
      this.#synchronous = undefined;
      this.exec(`PRAGMA synchronous = ${synchronous}`);
      this.#synchronous = synchronous;
    }
    return this.#between('BEGIN IMMEDIATE', work);
  }

  #between<T>(begin: string, work: () => T): T {
    let committing = false;
    try {
      this.run(begin);
      const result = work();
      committing = true;
      this.run('COMMIT');
      return result;
    } catch (error) {
      // A failed write leaves the log without the whole transaction. A failed sync, for one, does not.
      if (committing && error instanceof StorageError) error.mayBeStored = !error.is('FULL', 'IOERR_WRITE');
      // After some errors, a full disk among them, SQLite has already rolled back.
      if (this.inTransaction) this.exec('ROLLBACK');
      throw error;
    }
  }

  #prepared(sql: string): StatementSyncInstance {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#connection.prepare(sql);
      this.#statements.set(sql, statement);
    }
    return statement;
  }
}

function classifying<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw StorageError.classify(error);
  }
}
