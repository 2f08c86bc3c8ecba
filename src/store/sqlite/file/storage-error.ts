// https://sqlite.org/rescode.html. An extended code has its primary code in the low byte.
const CODES = {
  PERM: 3,
  BUSY: 5,
  NOMEM: 7,
  READONLY: 8,
  IOERR: 10,
  CORRUPT: 11,
  FULL: 13,
  CANTOPEN: 14,
  PROTOCOL: 15,
  NOLFS: 22,
  NOTADB: 26,
  IOERR_WRITE: 778,
  IOERR_SHMSIZE: 4874,
} as const;

/** A failure of the disk or the file. Any other error from SQLite, such as a broken constraint, is our bug. */
export class StorageError extends Error {
  /** The transaction is undone for now, but the write-ahead log may hold all of it, and a restart finds it. */
  mayBeStored = false;
  readonly #code: number;

  constructor(message: string, code: number) {
    super(message);
    this.#code = code;
  }

  /** What the driver threw, as a `StorageError` if it is one. */
  static classify(error: unknown): unknown {
    const { message, errcode = 0, sqliteExtendedCode = errcode } = error as DriverError;
    const failure = new StorageError(message, sqliteExtendedCode);
    return failure.is(...(Object.keys(CODES) as (keyof typeof CODES)[])) ? failure : error;
  }

  is(...names: (keyof typeof CODES)[]): boolean {
    return names.some((name) => CODES[name] === this.#code || CODES[name] === (this.#code & 0xff));
  }
}

type DriverError = Error & { errcode?: number; sqliteExtendedCode?: number };

/** One of a room's blocks was read, and is not what was written. */
export class DamagedBlock extends StorageError {
  constructor(room: string, why: string) {
    super(`a block of ${JSON.stringify(room)} ${why}; purge that room, or restore a backup`, CODES.CORRUPT);
  }
}

export function corrupt(why: string): StorageError {
  return new StorageError(why, CODES.CORRUPT);
}

export function ioError(cause: unknown): StorageError {
  return new StorageError((cause as Error).message, CODES.IOERR);
}

/** A quota or a limit on the size of files shows as a failed write. */
export function isOutOfSpace(error: unknown): boolean {
  return error instanceof StorageError && error.is('FULL', 'IOERR_WRITE', 'IOERR_SHMSIZE');
}
