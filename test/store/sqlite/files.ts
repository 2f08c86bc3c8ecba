import { createHash } from 'node:crypto';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Database } from '../../../src/store/sqlite/file/database.js';
import { readFile } from '../../../src/store/sqlite/file/store-file.js';

export const fileIn = (directory: string) => join(directory, 'roomstream.db');

/** Every file's name and hash. The -shm file is only an index, which any reader rebuilds. */
export function fingerprint(directory: string) {
  const names = readdirSync(directory).filter((name) => !name.endsWith('-shm'));
  const hash = (name: string) =>
    createHash('sha1')
      .update(readFileSync(join(directory, name)))
      .digest('hex');
  return Object.fromEntries(names.map((name) => [name, hash(name)]));
}

/** The reserve is left out: it is random bytes, in which any short text turns up now and then. */
export function filesHolding(directory: string, text: string | RegExp) {
  const holds = (name: string) => readFileSync(join(directory, name), 'latin1').search(text) >= 0;
  return readdirSync(directory).filter((name) => name !== 'roomstream.reserve' && holds(name));
}

export function execute(file: string, sql: string) {
  const database = new Database(file);
  database.exec(sql);
  database.close();
}

export function queryValue(directory: string, sql: string) {
  return readFile(fileIn(directory), (database) => database.value(sql));
}

/** What a crash at this moment would leave in `copy`: every transaction so far, with nothing tidied. */
export function imageOf(directory: string, copy: string) {
  readFile(fileIn(directory), (database) => database.run('VACUUM file INTO ?', fileIn(copy)));
  return copy;
}

export function copyFixture(format: number, directory: string) {
  cpSync(new URL(`../../fixtures/format-${format}`, import.meta.url), directory, { recursive: true });
  return directory;
}
