import { readFileSync, renameSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { openDirectory } from '../../../src/store/sqlite/file/directory.js';
import { FORMAT } from '../../../src/store/sqlite/file/format.js';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { scratchDirectory } from '../../support/stores.js';
import { crowd, ModelRoom } from '../model-room.js';
import { execute, fileIn, fingerprint } from './files.js';

async function usedDirectory() {
  const directory = scratchDirectory();
  const store = await SqliteStore.open(directory);
  await (await ModelRoom.load(store, 'hall')).write([crowd(500, { team: 'red' })]);
  await store.close();
  return directory;
}

function overwrite(file: string, place: (bytes: Buffer) => number, text: string) {
  const bytes = readFileSync(file);
  bytes.write(text, place(bytes));
  writeFileSync(file, bytes);
}

test('a directory is made where there is none, for its owner alone', async () => {
  const directory = join(scratchDirectory(), 'a b?mode=ro#50%', 'é');
  for (let i = 0; i < 2; i++) await (await SqliteStore.open(directory)).close();
  expect(Object.keys(fingerprint(directory))).toEqual([
    'roomstream.db',
    'roomstream.lock',
    'roomstream.reserve',
  ]);
  expect(statSync(fileIn(directory)).mode & 0o777).toBe(0o600);
});

test('every commit is synced, also after background work that was not', async () => {
  const { database, unlock } = await openDirectory(scratchDirectory());
  const synchronous = () => database.value('PRAGMA synchronous');
  const [NORMAL, FULL] = [1, 2];
  expect([database.value('PRAGMA journal_mode'), database.transaction(synchronous)]).toEqual(['wal', FULL]);
  expect(database.unsynced(synchronous)).toBe(NORMAL);
  expect(() => database.unsynced(() => database.exec('DROP TABLE absent'))).toThrow('absent');
  expect(database.transaction(synchronous)).toBe(FULL);
  database.close();
  unlock();
});

describe('refused and left untouched', () => {
  const foreign = (file: string) => {
    rmSync(file);
    rmSync(join(file, '../roomstream.lock'));
    execute(file, 'CREATE TABLE invoices (total)');
  };
  test.each<[string, (file: string) => void, RegExp]>([
    ['a newer format', (file) => execute(file, `PRAGMA user_version = ${FORMAT + 1}`), /format \d+.*upgrade/],
    ["another program's database", foreign, /not a roomstream store/],
    ['a file that is no database', (file) => writeFileSync(file, 'id,team\n'.repeat(999)), /is damaged/],
    ['an emptied file', (file) => truncateSync(file, 0), /is damaged \(it is empty\)/],
    ['a file cut short', (file) => truncateSync(file, statSync(file).size - 8192), /is damaged/],
    ['a spoilt page', (file) => overwrite(file, () => 3 * 4096, 'x'.repeat(4096)), /is damaged/],
    [
      'a spoilt journal',
      (file) => execute(file, `INSERT INTO journal VALUES (1, x'00', 1)`),
      /is damaged.*checksum/,
    ],
    ['a log without its file', (file) => renameSync(file, `${file}-wal`), /is missing/],
  ])('%s', async (_, spoil, message) => {
    const directory = await usedDirectory();
    spoil(fileIn(directory));
    const before = fingerprint(directory);
    await expect(SqliteStore.open(directory)).rejects.toThrow(message);
    expect(fingerprint(directory)).toEqual(before);
  });

  test('a file where the directory should be', async () => {
    const path = join(scratchDirectory(), 'notes');
    writeFileSync(path, 'mine');
    await expect(SqliteStore.open(path)).rejects.toThrow(`cannot keep data in ${path}`);
    expect(readFileSync(path, 'utf8')).toBe('mine');
  });
});
