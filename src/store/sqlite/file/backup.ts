import { existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { hasStore, lockDirectory, storeFile } from './directory.js';
import { checkFile, createFile, readFile } from './store-file.js';

/** Copies a store, as it is at one instant, to a new file. Its server may go on writing. */
export function backUp(directory: string, target: string): void {
  const [from, to] = [storeFile(directoryOf(directory)), resolve(target)];
  if (!hasStore(from)) throw new Error(`there is no store in ${dirname(from)}`);
  if (existsSync(to)) throw new Error(`${to} already exists; a backup never replaces anything`);
  if (!existsSync(dirname(to))) throw new Error(`there is no directory ${dirname(to)}`);
  checkFile(from);
  copy(from, to);
}

/** Makes a store from a backup, in a directory that has none. */
export function restore(backup: string, directory: string): void {
  const [from, to] = [resolve(backup), storeFile(directoryOf(directory))];
  if (!existsSync(from) || !statSync(from).isFile()) throw new Error(`there is no file ${from}`);
  const refuseIfTaken = () => {
    if (hasStore(to)) throw new Error(`${dirname(to)} already holds a store; restore into a new directory`);
  };
  refuseIfTaken();
  checkFile(from);
  const unlock = lockDirectory(dirname(to));
  try {
    refuseIfTaken();
    copy(from, to);
  } finally {
    unlock();
  }
}

/**
 * Every copy gets a new epoch, since its revisions will go their own way. That holds for a backup
 * too, in case someone puts it in place by hand.
 */
function copy(from: string, to: string): void {
  createFile(to, (draft, path) => {
    readFile(from, (source) => source.run('VACUUM file INTO ?', path));
    draft.exec('UPDATE store SET epoch = lower(hex(randomblob(8)))');
  });
}

function directoryOf(location: string): string {
  if (location === 'memory' || location === '' || location.includes('://')) {
    throw new Error('the store must be a data directory; for PostgreSQL, use its own backup tools');
  }
  return location;
}
