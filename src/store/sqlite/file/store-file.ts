import { randomBytes } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Database } from './database.js';
import { APPLICATION_ID, FORMAT } from './format.js';
import { checkSeal } from './seal.js';
import { isOutOfSpace, StorageError } from './storage-error.js';

const PARTIAL = '.roomstream.partial';
/** A partial file that has not been written for this long was left by a process that died. */
const STALE_MS = 3_600_000;

/** Throws unless the file is a sound store in a format that we know. */
export function checkFile(file: string): void {
  readFile(file, (database) => {
    checkFormat(database, file);
    const fault = database.value<string>('PRAGMA file.quick_check(1)');
    if (fault !== 'ok') throw damaged(file, fault.replace(/^\*.*\n/, ''));
    for (const table of ['journal', 'texts']) {
      for (const row of database.sealed(table)) checkSeal(row);
    }
  });
}

function checkFormat(database: Database, file: string): void {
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

/** Gives `work` the file as the schema `file`. Neither the file nor its directory need be writable. */
export function readFile(file: string, work: (database: Database) => void): void {
  const hasLog = existsSync(`${file}-wal`);
  try {
    if (hasLog) {
      attach(file, 'mode=ro', work);
      return;
    }
  } catch (error) {
    const noIndex = error instanceof StorageError && error.is('CANTOPEN') && !existsSync(`${file}-shm`);
    if (!noIndex) throw explain(file, error);
  }
  // No server is running. These two ways make no -wal or -shm file, but take no lock against a start.
  const modified = () => statSync(file, { bigint: true }).mtimeNs;
  const before = modified();
  let failure: unknown;
  try {
    attach(file, hasLog ? 'mode=ro&vfs=unix-none' : 'immutable=1', work);
  } catch (error) {
    failure = explain(file, error);
  }
  if (modified() !== before)
    throw new Error(`a server started on ${file} while it was being read; try again`);
  if (failure) throw failure;
}

/** Detaching closes the file at once, which `close` does not promise. */
function attach(file: string, access: string, work: (database: Database) => void): void {
  const database = new Database(':memory:', 5000);
  try {
    // This makes SQLite keep the log's index in memory.
    if (access.endsWith('none')) database.exec('PRAGMA locking_mode = EXCLUSIVE');
    database.run('ATTACH ? AS file', `${pathToFileURL(file)}?${access}`);
    try {
      work(database);
    } finally {
      database.exec('DETACH file');
    }
  } finally {
    database.close();
  }
}

/** Makes a file under another name first, so that a crash never leaves half of one. */
export function createFile(file: string, fill: (draft: Database, path: string) => void): void {
  clearPartials(file);
  const path = `${file}.${randomBytes(4).toString('hex')}${PARTIAL}`;
  closeSync(openSync(path, 'wx', 0o600));
  try {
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
  } catch (error) {
    // A copy that runs out of space comes here explained as a failure of its source.
    const cause = isOutOfSpace((error as Error).cause) ? (error as Error).cause : error;
    if (cause instanceof StorageError) throw new Error(`cannot write ${file}: ${cause.message}`, { cause });
    throw error;
  } finally {
    for (const left of [path, `${path}-journal`]) rmSync(left, { force: true });
  }
}

/** Removes what earlier attempts at this file left, and what attempts at others left long ago. */
function clearPartials(file: string): void {
  const [directory, own] = [dirname(file), basename(file)];
  try {
    for (const entry of readdirSync(directory)) {
      const [path, name] = [join(directory, entry), entry.replace(/-journal$/, '')];
      // Partial files beside format 1 lack the middle word, so they are known to be ours only by their target.
      const earlier =
        name.startsWith(own) && /^\.[\da-f]{8}(\.roomstream)?\.partial$/.test(name.slice(own.length));
      if (earlier || (name.endsWith(PARTIAL) && Date.now() - statSync(path).mtimeMs > STALE_MS)) rmSync(path);
    }
  } catch {
    // Another user's file, or a directory that cannot be listed, is no reason to fail.
  }
}

export function syncFile(path: string): void {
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
  if (!(error instanceof StorageError)) return error;
  if (error.is('CORRUPT', 'NOTADB')) return damaged(file, error.message);
  return new Error(`cannot use ${file}: ${error.message}`, { cause: error });
}

function damaged(file: string, why: string): Error {
  return new Error(`${file} is damaged (${why}) and was left as it is`);
}
