import { closeSync, existsSync, mkdirSync, openSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Database } from './database.js';
import { migrate } from './format.js';
import { Reserve } from './reserve.js';
import { isOutOfSpace, StorageError } from './storage-error.js';
import { checkFile, createFile, syncFile } from './store-file.js';

const STORE_FILE = 'roomstream.db';
const LOCK_FILE = 'roomstream.lock';

export function storeFile(directory: string): string {
  return resolve(directory, STORE_FILE);
}

export interface DirectoryOptions {
  /** Opens only the store that has this epoch, and makes none. */
  readonly epoch?: string;
  /** The size of SQLite's cache. Tests make it tiny, so that small work reaches the disk. */
  readonly cachePages?: number;
}

/** Opens a data directory for writing, making it if need be. One that is refused stays as it was. */
export function openDirectory(directory: string, options: DirectoryOptions = {}) {
  const file = storeFile(directory);
  if (options.epoch && !hasStore(file)) throw new Error(`${file} has gone`);
  // Without a lock file nobody is using it, so it can be refused before one is added.
  let checked = !existsSync(join(directory, LOCK_FILE)) && hasStore(file);
  if (checked) checkFile(file);
  const unlock = lockDirectory(directory);
  const reserve = new Reserve(file);
  const open = () => {
    if (!hasStore(file)) createFile(file, createTables);
    else if (!checked) checkFile(file);
    checked = true;
    return openFile(file, options);
  };
  try {
    let database: Database;
    try {
      database = open();
    } catch (error) {
      // Even to read, SQLite must write the index of its log.
      if (!isOutOfSpace(error) && !isOutOfSpace((error as Error).cause)) throw error;
      reserve.release();
      database = open();
    }
    reserve.fill();
    return { database, reserve, unlock };
  } catch (error) {
    unlock();
    throw error;
  }
}

function createTables(draft: Database): void {
  draft.exec('PRAGMA auto_vacuum = INCREMENTAL');
  migrate(draft, 0);
}

function openFile(file: string, { epoch, cachePages = 500 }: DirectoryOptions): Database {
  const database = new Database(file);
  try {
    database.exec(`
      PRAGMA synchronous = FULL;
      PRAGMA fullfsync = ON;
      PRAGMA journal_mode = WAL;
      PRAGMA journal_size_limit = ${16 * 1024 * 1024};
      PRAGMA cache_size = ${cachePages};
    `);
    if (epoch && epoch !== database.value<string>('SELECT epoch FROM store')) {
      throw new Error(`${file} has been replaced; restart the server`);
    }
    const format = database.value('PRAGMA user_version');
    migrate(database, format);
    rewriteIfOld(database, format);
    // A killed process may have written a commit and not synced it. Do that before a reader sees it.
    database.checkpoint();
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** A file that began in format 1 cannot give pages back, and before format 3 freed space was not zeroed. */
function rewriteIfOld(database: Database, format: number): void {
  if (format >= 3 && database.value('PRAGMA auto_vacuum') !== 0) return;
  try {
    database.exec('PRAGMA auto_vacuum = INCREMENTAL; VACUUM');
  } catch (error) {
    // Without space for the copy the store works as it is, and the next start tries again.
    if (!(error instanceof StorageError)) throw error;
  }
}

export function hasStore(file: string): boolean {
  if (existsSync(file)) return true;
  if (!existsSync(`${file}-wal`) || statSync(`${file}-wal`).size === 0) return false;
  throw new Error(`${file} is missing, but ${file}-wal is there; put it back, or move both away`);
}

/** The lock is the operating system's, on an empty SQLite file, so it ends with the process. */
export function lockDirectory(directory: string): () => void {
  const path = resolve(directory, LOCK_FILE);
  try {
    const made = mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    if (made) syncFile(dirname(made));
    // Never open one that exists: closing any descriptor of a file drops this process's locks on it.
    if (!existsSync(path)) closeSync(openSync(path, 'a'));
  } catch (error) {
    throw new Error(`cannot keep data in ${dirname(path)}: ${(error as Error).message}`);
  }
  let lock: Database | undefined;
  try {
    lock = new Database(path, 0);
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return lock.close.bind(lock);
  } catch (error) {
    lock?.close();
    if (error instanceof StorageError && error.is('BUSY')) {
      throw new Error(`${dirname(path)} is in use by another roomstream`);
    }
    throw new Error(`cannot lock ${path}: ${(error as Error).message}`);
  }
}
