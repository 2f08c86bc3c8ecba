import { closeSync, existsSync, mkdirSync, openSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { codeOf, Database } from './database.js';
import { migrate } from './format.js';
import { checkFile, createFile, syncFile } from './store-file.js';

const STORE_FILE = 'roomstream.db';
const LOCK_FILE = 'roomstream.lock';

export function storeFile(directory: string): string {
  return resolve(directory, STORE_FILE);
}

/** Opens a data directory for writing, making it if need be. One that is refused stays as it was. */
export function openDirectory(directory: string): { database: Database; unlock(): void } {
  const file = storeFile(directory);
  // Without a lock file nobody is using it, so it can be refused before one is added.
  const checked = !existsSync(join(directory, LOCK_FILE)) && hasStore(file);
  if (checked) checkFile(file);
  const unlock = lockDirectory(directory);
  try {
    if (!hasStore(file)) createFile(file, (draft) => migrate(draft, 0));
    else if (!checked) checkFile(file);
    const database = new Database(file);
    database.exec(`
      PRAGMA busy_timeout = 2000;
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = FULL;
      PRAGMA fullfsync = ON;
      PRAGMA journal_size_limit = ${16 * 1024 * 1024};
    `);
    migrate(database, database.value('PRAGMA user_version'));
    return { database, unlock };
  } catch (error) {
    unlock();
    throw error;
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
    lock = new Database(path);
    lock.exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
    return lock.close.bind(lock);
  } catch (error) {
    lock?.close();
    if (codeOf(error) === 'SQLITE_BUSY') throw new Error(`${dirname(path)} is in use by another roomstream`);
    throw new Error(`cannot lock ${path}: ${(error as Error).message}`);
  }
}
