import { existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Blocks } from './blocks.js';
import type { Database } from './database.js';
import { hasStore, storeFile } from './directory.js';
import { markForNewEpoch, NEW_EPOCH } from './epoch.js';
import { Eraser } from './eraser.js';
import { FORMAT } from './format.js';
import { JobRunner } from './jobs.js';
import { Journal } from './journal.js';
import { lockDirectory } from './lock.js';
import { checkFile, createFile, describeDamage, readFile } from './store-file.js';
import { upgrade } from './upgrade.js';
import { Wiper } from './wiper.js';

/** Copies a store, as it is at one instant, to a new file. Its server may go on writing. */
export async function backUp(directory: string, target: string): Promise<void> {
  const [from, to] = [storeFile(directoryOf(directory)), resolve(target)];
  if (!hasStore(from)) throw new Error(`there is no store in ${dirname(from)}`);
  if (existsSync(to)) throw new Error(`${to} already exists; a backup never replaces anything`);
  if (!existsSync(dirname(to))) throw new Error(`there is no directory ${dirname(to)}`);
  expectSound(from);
  await copy(from, to, { keepFormat: true });
}

/** Makes a store from a backup, in a directory that has none. */
export async function restore(backup: string, directory: string): Promise<void> {
  const [from, to] = [resolve(backup), storeFile(directoryOf(directory))];
  if (!existsSync(from) || !statSync(from).isFile()) throw new Error(`there is no file ${from}`);
  const refuseIfTaken = () => {
    if (hasStore(to)) throw new Error(`${dirname(to)} already holds a store; restore into a new directory`);
  };
  refuseIfTaken();
  expectSound(from);
  const unlock = await lockDirectory(dirname(to));
  try {
    refuseIfTaken();
    await copy(from, to, { keepFormat: false });
  } finally {
    unlock();
  }
}

/**
 * A backup keeps its format, so that one made before an upgrade opens in the release before. It is marked
 * for a new epoch as a restored store is, in case someone puts it in place by hand.
 */
function copy(from: string, to: string, { keepFormat }: { keepFormat: boolean }): Promise<void> {
  return createFile(to, async (draft, path) => {
    readFile(from, (source) => source.run('VACUUM file INTO ?', path));
    const format = () => draft.value('PRAGMA user_version');
    const erasing = format() >= 3 && draft.value('SELECT count(*) FROM erasures') > 0;
    if (erasing || !keepFormat) upgrade(draft);
    if (erasing) await finishErasures(draft, path);
    if (format() === FORMAT) markForNewEpoch(draft);
    else draft.run(NEW_EPOCH);
  });
}

async function finishErasures(database: Database, file: string): Promise<void> {
  const [blocks, wiper] = [new Blocks(database), new Wiper(database, file)];
  try {
    await new Eraser(database, blocks, new Journal(database, blocks), wiper, new JobRunner(database)).run();
  } finally {
    wiper.close();
  }
}

function expectSound(file: string): void {
  const damaged = checkFile(file);
  if (damaged.length > 0) throw new Error(describeDamage(file, damaged));
}

function directoryOf(location: string): string {
  if (location === 'memory' || location === '' || location.includes('://')) {
    throw new Error('the store must be a data directory; for PostgreSQL, use its own backup tools');
  }
  return location;
}
