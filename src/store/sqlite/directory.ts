import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, renameSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { codeOf, Database } from './database.js';
import { APPLICATION_ID, FORMAT, migrate } from './format.js';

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
    if (!hasStore(file)) createFile(file, (draft) => migrate(draft));
    else if (!checked) checkFile(file);
    const database = new Database(file);
    database.exec(`
      PRAGMA busy_timeout = 2000;
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = FULL;
      PRAGMA fullfsync = ON;
      PRAGMA journal_size_limit = ${16 * 1024 * 1024};
    `);
    migrate(database);
    return { database, unlock };
  } catch (error) {
    unlock();
    throw error;
  }
}

export function hasStore(file: string): boolean {
  if (existsSync(file)) return true;
  if (!existsSync(`${file}-wal`)) return false;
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

/** Throws unless the file is a sound store in a format that we know. */
export function checkFile(file: string): void {
  // Unless it is told that nothing can change, even a reader leaves a -wal and a -shm file behind.
  const access = existsSync(`${file}-wal`) ? 'mode=ro' : 'immutable=1';
  withFile(file, access, (database) => {
    checkFormat(database, file);
    const fault = database.value<string>('PRAGMA file.quick_check(1)');
    if (fault !== 'ok') throw damaged(file, fault.replace(/^\*.*\n/, ''));
  });
}

export function checkFormat(database: Database, file: string): void {
  if (database.value('PRAGMA file.page_count') === 0) throw damaged(file, 'it is empty');
  if (database.value('PRAGMA file.application_id') !== APPLICATION_ID) {
    throw new Error(`${file} is an SQLite database, but not a roomstream store`);
  }
  const format = database.value('PRAGMA file.user_version');
  if (format > FORMAT) {
    throw new Error(
      `${file} has format ${format}, and this release reads up to ${FORMAT}; upgrade roomstream`,
    );
  }
  if (format < 1) throw damaged(file, 'it has no format version');
}

/** Attaches a file as the schema `file`. Detaching closes it at once, which `close` does not promise. */
export function withFile(file: string, access: string, work: (database: Database) => void): void {
  const database = new Database(':memory:');
  try {
    database.exec('PRAGMA busy_timeout = 5000');
    database.run('ATTACH ? AS file', `${pathToFileURL(file)}?${access}`);
    try {
      work(database);
    } finally {
      database.exec('DETACH file');
    }
  } catch (error) {
    throw explain(file, error);
  } finally {
    database.close();
  }
}

/** Makes a file under another name first, so that a crash never leaves half of one. */
export function createFile(file: string, fill: (draft: Database, path: string) => void): void {
  const path = `${file}.partial`;
  rmSync(path, { force: true });
  try {
    closeSync(openSync(path, 'wx', 0o600));
    const draft = new Database(path);
    try {
      draft.exec('PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF');
      fill(draft, path);
    } finally {
      draft.close();
    }
    syncFile(path);
    renameSync(path, file);
    syncFile(dirname(file));
  } finally {
    rmSync(path, { force: true });
  }
}

function syncFile(path: string): void {
  // Windows cannot sync through a read-only descriptor, which is the only kind a directory has.
  const windows = process.platform === 'win32';
  if (windows && !path.endsWith('.partial')) return;
  const descriptor = openSync(path, windows ? 'r+' : 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Puts SQLite's own errors in terms of the file. */
export function explain(file: string, error: unknown): unknown {
  const [code, { message }] = [codeOf(error), error as Error];
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) return damaged(file, message);
  return code.startsWith('SQLITE_') ? new Error(`cannot use ${file}: ${message}`) : error;
}

function damaged(file: string, why: string): Error {
  return new Error(`${file} is damaged (${why}) and was left as it is`);
}
