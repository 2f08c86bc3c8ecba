import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, fsyncSync, openSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checked, codeOf, Database, type Sealed } from './database.js';
import { APPLICATION_ID, FORMAT } from './format.js';

/** Throws unless the file is a sound store in a format that we know. */
export function checkFile(file: string): void {
  // Unless it is told that nothing can change, even a reader leaves a -wal and a -shm file behind.
  const access = existsSync(`${file}-wal`) ? 'mode=ro' : 'immutable=1';
  withFile(file, access, (database) => {
    checkFormat(database, file);
    const fault = database.value<string>('PRAGMA file.quick_check(1)');
    if (fault !== 'ok') throw damaged(file, fault.replace(/^\*.*\n/, ''));
    for (const table of ['journal', 'texts']) {
      const sql = `SELECT id, content, checksum FROM ${table} WHERE id > ? ORDER BY id LIMIT 1`;
      const after = (id: number) => database.get<Sealed & { id: number }>(sql, id);
      for (let row = after(0); row; row = after(row.id)) checked(row);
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
  const path = `${file}.${randomBytes(4).toString('hex')}.partial`;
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
  } finally {
    rmSync(path, { force: true });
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
  const [code, { message }] = [codeOf(error), error as Error];
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) return damaged(file, message);
  return code.startsWith('SQLITE_') ? new Error(`cannot use ${file}: ${message}`) : error;
}

function damaged(file: string, why: string): Error {
  return new Error(`${file} is damaged (${why}) and was left as it is`);
}
