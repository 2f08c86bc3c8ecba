import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Database } from './database.js';
import { startNewEpochIfMarked } from './epoch.js';
import { migrate } from './format.js';
import { LOCK_FILE, lockDirectory } from './lock.js';
import { Reserve } from './reserve.js';
import { isOutOfSpace, StorageError } from './storage-error.js';
import { checkFile, createFile } from './store-file.js';
import { upgrade } from './upgrade.js';

const STORE_FILE = 'roomstream.db';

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
export async function openDirectory(directory: string, options: DirectoryOptions = {}) {
  const file = storeFile(directory);
  if (options.epoch && !hasStore(file)) throw new Error(`${file} has gone`);
  // Without a lock file nobody is using it, so it can be refused before one is added.
  let damaged = !existsSync(join(directory, LOCK_FILE)) && hasStore(file) ? checkFile(file) : undefined;
  const unlock = await lockDirectory(directory);
  const reserve = new Reserve(file);
  const open = async () => {
    if (hasStore(file)) damaged ??= checkFile(file);
    else await createFile(file, createTables);
    return openFile(file, options);
  };
  try {
    let database: Database;
    try {
      database = await open();
    } catch (error) {
      // Even to read, SQLite must write the index of its log.
      if (!isOutOfSpace(error) && !isOutOfSpace((error as Error).cause)) throw error;
      reserve.release();
      database = await open();
    }
    reserve.fill();
    return { database, reserve, unlock, damaged: damaged ?? [] };
  } catch (error) {
    unlock();
    throw error;
  }
}

function createTables(draft: Database): void {
  draft.exec('PRAGMA auto_vacuum = INCREMENTAL');
  draft.transaction(() => migrate(draft, 0));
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
    rewriteIfOld(database, upgrade(database));
    if (!epoch) startNewEpochIfMarked(database);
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
