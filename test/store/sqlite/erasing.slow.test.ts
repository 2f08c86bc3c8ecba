import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Rooms } from '../../../src/embedded/rooms.js';
import { backUp, restore } from '../../../src/store/sqlite/file/backup.js';
import { Database } from '../../../src/store/sqlite/file/database.js';
import { checkFile } from '../../../src/store/sqlite/file/store-file.js';
import { Wiper } from '../../../src/store/sqlite/file/wiper.js';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { crowd, openRooms } from '../../support/rooms.js';
import { scratchDirectory } from '../../support/stores.js';
import { KEEP_ALL, ModelRoom } from '../model-room.js';
import { copyFixture, fileIn, filesHolding, queryValue } from './files.js';

const DANA = /dana-id|dana-data|dana-lease/;
const open = async (directory: string, options = {}) =>
  openRooms(await SqliteStore.open(directory), { nodeSize: undefined, ...options });

/** Leaves Dana in compacted occupants, lease sets, old and new blocks, freed pages, the journal and the log. */
async function withDana(directory: string) {
  const rooms = await open(directory, { retention: { changes: 700 } });
  const room = rooms.room('r');
  await room.import([
    ...crowd(600, { note: 'x'.repeat(400) }),
    { id: 'dana-id', data: { note: 'dana-data' } },
  ]);
  for (let round = 0; round < 4; round++) {
    await room.enter('dana-id', { data: { round, note: 'dana-data'.repeat(round * 400) }, seq: round });
    await room.enter('dana-id', { lease: `dana-lease-${round}`, ttl: 600 });
    await room.import(crowd(200, { round }));
    if (round < 3) await rooms.set.tidy();
  }
  expect(filesHolding(directory, DANA)).toContain('roomstream.db-wal');
  await room.leave('dana-id', { purge: true });
  return rooms;
}

test.each(['a trimming', 'a stop', 'a kill'])('the bytes are gone after %s', async (event) => {
  const [first, second] = [scratchDirectory(), scratchDirectory()];
  const rooms = await withDana(first);
  if (event === 'a trimming') await rooms.set.tidy();
  else if (event === 'a stop') await rooms.close();
  else {
    cpSync(first, second, { recursive: true });
    expect(filesHolding(second, DANA)).not.toEqual([]);
    const reopened = await open(second);
    await reopened.set.tidy();
    expect((await reopened.room('r').snapshot({ at: 8 })).count).toBe(600);
  }
  const directory = event === 'a kill' ? second : first;
  expect(filesHolding(directory, DANA)).toEqual([]);
  expect(checkFile(fileIn(directory))).toEqual([]);
  await rooms.close();
  const store = await SqliteStore.open(first);
  await store.trim({ ...KEEP_ALL, changes: 0 });
  await store.close();
  expect(queryValue(first, 'SELECT bytes + (SELECT count(*) FROM erasures) FROM store')).toBe(0);
});

test('a backup made after the reply holds none of the bytes, and all of everyone else', async () => {
  const [directory, backups, restored] = [scratchDirectory(), scratchDirectory(), scratchDirectory()];
  await withDana(directory);
  await backUp(directory, `${backups}/backup`);
  expect(filesHolding(directory, DANA)).not.toEqual([]);
  expect(filesHolding(backups, DANA)).toEqual([]);
  await restore(`${backups}/backup`, restored);
  expect((await (await open(restored)).room('r').snapshot({ at: 8 })).count).toBe(600);
});

test('so does a backup of format 3 whose erasure is not finished', async () => {
  const [directory, backups] = [copyFixture(3, scratchDirectory()), scratchDirectory()];
  const id = queryValue(directory, 'SELECT id FROM erasures');
  expect(filesHolding(directory, `"${id}"`)).not.toEqual([]);
  await backUp(directory, `${backups}/backup`);
  expect(filesHolding(backups, `"${id}"`)).toEqual([]);
});

test('the bytes are gone from a file of format 1 too', async () => {
  const directory = copyFixture(1, scratchDirectory());
  await using rooms = new Rooms(await SqliteStore.open(directory), { retention: KEEP_ALL });
  expect(filesHolding(directory, 'brett')).not.toEqual([]);
  await rooms.room('hall').leave('brett', { purge: true });
  await rooms.set.tidy();
  expect(filesHolding(directory, 'brett')).toEqual([]);
  expect((await rooms.room('hall').snapshot({ at: 2 })).count).toBe(2);
});

test('a reader of the file, such as a backup, only delays it', async () => {
  const directory = scratchDirectory();
  const rooms = await withDana(directory);
  const reader = new Database(fileIn(directory));
  reader.exec('BEGIN; SELECT count(*) FROM rooms');
  await rooms.set.tidy();
  expect(queryValue(directory, 'SELECT count(*) FROM erasures')).toBe(1);
  reader.exec('COMMIT');
  await rooms.set.tidy();
  expect(filesHolding(directory, DANA)).toEqual([]);
  reader.close();
});

test('a load that began before the blocks were rewritten still leaves the person out', async () => {
  const store = await SqliteStore.open(scratchDirectory());
  const rooms = openRooms(store, { nodeSize: undefined });
  await rooms.room('r').import([...crowd(3000, { note: 'x'.repeat(3000) }), { id: 'zoe' }]);
  await rooms.room('r').leave('zoe', { purge: true });
  const update = await store.fetch('r', undefined);
  await store.trim(KEEP_ALL);
  const copy = new ModelRoom(store, 'r');
  await copy.apply(update);
  expect([copy.entries.size, copy.entries.has('zoe')]).toEqual([3000, false]);
});

test('the old copies that SQLite leaves inside a page are wiped', async () => {
  const directory = scratchDirectory();
  const database = new Database(fileIn(directory));
  database.exec(`PRAGMA journal_mode = WAL; PRAGMA secure_delete = ON;
    CREATE TABLE texts (id INTEGER PRIMARY KEY, content);
    WITH n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 9000)
    INSERT INTO texts SELECT i, iif(i % 7, 'other', 'dana') || printf('%.*c', i * i % 613, '.') FROM n;
    DELETE FROM texts WHERE id % 7 AND id * id % 11 < 9;
    DELETE FROM texts WHERE id % 7 = 0`);
  database.checkpoint();
  expect(filesHolding(directory, 'dana')).toEqual(['roomstream.db']);
  const rows = () => database.list('content', 'SELECT content FROM texts');
  const before = rows();
  const wiper = new Wiper(database, fileIn(directory));
  expect(await wiper.wipe()).toBe(true);
  expect([rows(), database.value('PRAGMA integrity_check')]).toEqual([before, 'ok']);
  database.exec('UPDATE texts SET content = upper(content)');
  database.checkpoint();
  expect(filesHolding(directory, 'dana')).toEqual([]);
  database.close();
  wiper.close();
});
