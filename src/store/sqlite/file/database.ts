import { crc32 } from 'node:zlib';
import Libsql from 'libsql';

type Value = string | number | null | Buffer;

/** A text as the file holds it. SQLite checks the shape of its pages, but not what is in them. */
export interface Sealed {
  readonly content: Uint8Array | ArrayBuffer;
  readonly checksum: number;
}

export function seal(text: string): [content: Buffer, checksum: number] {
  const content = Buffer.from(text);
  return [content, crc32(content)];
}

export function unseal(sealed: Sealed | undefined): string {
  return checked(sealed).toString();
}

export function checked(sealed: Sealed | undefined): Buffer {
  // libsql gives a Buffer from `get` and an ArrayBuffer from `all`.
  const content = sealed?.content instanceof ArrayBuffer ? Buffer.from(sealed.content) : sealed?.content;
  if (content instanceof Buffer && crc32(content) === sealed?.checksum) return content;
  throw Object.assign(new Error('a block fails its checksum'), { code: 'SQLITE_CORRUPT' });
}

export function codeOf(error: unknown): string {
  return String((error as { code?: unknown }).code);
}

/** One connection, which prepares each statement once. Every call blocks its thread. */
export class Database {
  readonly #connection: Libsql.Database;
  readonly #statements = new Map<string, Libsql.Statement>();

  constructor(path: string) {
    this.#connection = new Libsql(path);
  }

  exec(sql: string): void {
    this.#connection.exec(sql);
  }

  run(sql: string, ...values: Value[]): Libsql.RunResult {
    return this.#prepared(sql).run(values);
  }

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    return this.#prepared(sql).get(values) as Row | undefined;
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.#prepared(sql).all(values) as Row[];
  }

  /** The first column of a query that always has a row. */
  value<T = number>(sql: string, ...values: Value[]): T {
    return Object.values(this.get<object>(sql, ...values) ?? {})[0];
  }

  transaction<T>(work: () => T): T {
    this.exec('BEGIN IMMEDIATE');
    try {
      const result = work();
      this.exec('COMMIT');
      return result;
    } finally {
      // After some errors, a full disk among them, SQLite has already rolled back.
      if (this.#connection.inTransaction) this.exec('ROLLBACK');
    }
  }

  /** A transaction that nobody is promised. A power cut may undo it, until the next fsync covers it too. */
  unsynced<T>(work: () => T): T {
    this.exec('PRAGMA synchronous = NORMAL');
    try {
      return this.transaction(work);
    } finally {
      this.exec('PRAGMA synchronous = FULL');
    }
  }

  /** libsql lets go of the file only when the statements have been collected, or their thread has ended. */
  close(): void {
    this.#statements.clear();
    this.#connection.close();
  }

  #prepared(sql: string): Libsql.Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#connection.prepare(sql);
      this.#statements.set(sql, statement);
    }
    return statement;
  }
}
