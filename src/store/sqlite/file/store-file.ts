import { randomBytes } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { discard } from '../../../consistency/pages/scratch.js';
import { Database } from './database.js';
import { APPLICATION_ID, FORMAT } from './format.js';
import { isSound } from './seal.js';
import { isOutOfSpace, StorageError } from './storage-error.js';

const PARTIAL = '.roomstream.partial';
/** A partial file that has not been written for this long was left by a process that died. */
const STALE_MS = 3_600_000;

const NAMED_ROOMS = 10;

class DamagedFile extends Error {
  constructor(file: string, why: string) {
    super(`${file} is damaged (${why}) and was left as it is`);
  }
}

/** Throws unless the file is a store in a format that we know, and sound but for the rooms that it names. */
export function checkFile(file: string): string[] {
  try {
    return checkOnce(file);
  } catch (error) {
    if (!(error instanceof DamagedFile)) throw error;
    // SQLite reports a read that the disk fails as damage. A lasting failure shows here, and a passing one is over.
    for (const path of [file, `${file}-wal`]) if (existsSync(path)) readThrough(path);
    return checkOnce(file);
  }
}

export function describeDamage(file: string, rooms: readonly string[]): string {
  const named = rooms.slice(0, NAMED_ROOMS).map((room) => JSON.stringify(room));
  if (rooms.length > NAMED_ROOMS) named.push(`${rooms.length - NAMED_ROOMS} more rooms`);
  return `${file} is damaged in ${named.join(', ')}; purge each such room, or restore a sound backup`;
}

function checkOnce(file: string): string[] {
  try {
    return readFile(file, (database) => {
      checkFormat(database, file);
      const fault = database.value<string>('PRAGMA file.quick_check(1)');
      if (fault !== 'ok') throw new DamagedFile(file, fault.replace(/^\*.*\n/, ''));
      if (unsoundIn(database, 'journal').length > 0)
        throw new DamagedFile(file, 'its journal fails a checksum');
      return database.list<string>(
        'name',
        `SELECT name FROM rooms WHERE key IN (SELECT owner FROM blocks WHERE id IN (SELECT value FROM json_each(?)))`,
        JSON.stringify(unsoundIn(database, 'texts')),
      );
    });
  } catch (error) {
    const { cause } = error as Error;
    throw cause instanceof StorageError && cause.is('CORRUPT', 'NOTADB')
      ? new DamagedFile(file, cause.message)
      : error;
  }
}

function unsoundIn(database: Database, table: 'journal' | 'texts'): number[] {
  const ids = [];
  for (const row of database.sealed(table)) {
    if (!isSound(row)) ids.push(row.id);
    // Left to pile up until a collection, the rows would swell the allocator's heap for good.
    if (row.content instanceof Uint8Array) discard(row.content);
  }
  return ids;
}

function readThrough(path: string): void {
  const [descriptor, buffer] = [openSync(path, 'r'), Buffer.alloc(1024 * 1024)];
  try {
    for (let at = 0; readSync(descriptor, buffer, 0, buffer.length, at) > 0; ) at += buffer.length;
  } catch (error) {
    throw new Error(`cannot read ${path}: ${(error as Error).message}`);
  } finally {
    closeSync(descriptor);
  }
}

function checkFormat(database: Database, file: string): void {
  if (database.value('PRAGMA file.page_count') === 0) throw new DamagedFile(file, 'it is empty');
  if (database.value('PRAGMA file.application_id') !== APPLICATION_ID) {
    throw new Error(`${file} is an SQLite database, but not a roomstream store`);
  }
  const format = database.value('PRAGMA file.user_version');
  if (format > FORMAT) {
    throw new Error(
      `${file} has format ${format}, and this release reads up to ${FORMAT}; upgrade roomstream`,
    );
  }
  if (format < 1) throw new DamagedFile(file, 'it has no format version');
}

/** Gives `work` the file as the schema `file`. Neither the file nor its directory need be writable. */
export function readFile<T>(file: string, work: (database: Database) => T): T {
  const hasLog = existsSync(`${file}-wal`);
  try {
    // A host application that copies the directory drops its lock on the log's index. A reader that may write
    // the index would then rebuild it, under the running server.
    if (hasLog) return attach(file, 'mode=ro&readonly_shm=1', work);
  } catch (error) {
    const noIndex = error instanceof StorageError && error.is('CANTOPEN') && !existsSync(`${file}-shm`);
    if (!noIndex) throw explain(file, error);
  }
  // No server is running. These two ways make no -wal or -shm file, but take no lock against a start.
  const modified = () => statSync(file, { bigint: true }).mtimeNs;
  const before = modified();
  const expectUnchanged = () => {
    if (modified() !== before)
      throw new Error(`a server started on ${file} while it was being read; try again`);
  };
  try {
    return attach(file, hasLog ? 'mode=ro&vfs=unix-none' : 'immutable=1', work);
  } catch (error) {
    throw explain(file, error);
  } finally {
    expectUnchanged();
  }
}

/** Detaching closes the file at once, which `close` does not promise. */
function attach<T>(file: string, access: string, work: (database: Database) => T): T {
  const database = new Database(':memory:', 5000);
  try {
    // This makes SQLite keep the log's index in memory.
    if (access.endsWith('none')) database.exec('PRAGMA locking_mode = EXCLUSIVE');
    database.run('ATTACH ? AS file', `${pathToFileURL(file)}?${access}`);
    try {
      return work(database);
    } finally {
      database.exec('DETACH file');
    }
  } finally {
    database.close();
  }
}

/** Makes a file under another name first, so that a crash never leaves half of one. */
export async function createFile(
  file: string,
  fill: (draft: Database, path: string) => unknown,
): Promise<void> {
  clearPartials(file);
  const path = `${file}.${randomBytes(4).toString('hex')}${PARTIAL}`;
  closeSync(openSync(path, 'wx', 0o600));
  try {
    const draft = new Database(path);
    try {
      draft.exec('PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF');
      await fill(draft, path);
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

/** Puts SQLite's own errors in terms of the file. Only `checkFile` may call it damaged. */
export function explain(file: string, error: unknown): unknown {
  return error instanceof StorageError
    ? new Error(`cannot use ${file}: ${error.message}`, { cause: error })
    : error;
}
