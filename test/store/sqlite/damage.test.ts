import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { openRooms } from '../../support/rooms.js';
import { scratchDirectory } from '../../support/stores.js';
import { KEEP_ALL, ModelRoom } from '../model-room.js';
import { execute, fileIn } from './files.js';

let directory: string;
let store: SqliteStore;
let others: ModelRoom[];

beforeEach(async () => {
  directory = scratchDirectory();
  store = await SqliteStore.open(directory);
  const rooms = await Promise.all(['before', 'hall', 'after'].map((name) => ModelRoom.load(store, name)));
  for (const room of rooms) await room.write([{ dana: {} }, { brett: {} }], { capacity: 5 });
  others = rooms.filter(({ name }) => name !== 'hall');
  await store.trim(KEEP_ALL);
  execute(
    fileIn(directory),
    `UPDATE texts SET checksum = 1 WHERE id IN (SELECT id FROM blocks JOIN rooms ON owner = key WHERE name = 'hall')`,
  );
});
afterEach(() => store.close());

const damaged = { status: 503, message: expect.stringMatching(/"hall" fails its checksum; purge/) };

test('a damaged block fails its own room only, and other rooms are still trimmed', async () => {
  await expect(ModelRoom.load(store, 'hall')).rejects.toMatchObject(damaged);
  await expect(store.trim({ ...KEEP_ALL, changes: 1 })).rejects.toMatchObject(damaged);
  for (const room of others) {
    expect((await store.kept(room.name)).revision).toBe(1);
    await room.expectStored();
  }
});

test('a start names the damaged room, and a backup is refused until that is purged', async () => {
  await store.close();
  store = await SqliteStore.open(directory);
  expect(store.summary).toMatch('is damaged in "hall"');
  const backup = join(scratchDirectory(), 'backup.db');
  await expect(store.backup(backup)).rejects.toThrow('is damaged in "hall"');

  expect([await store.purgeIfDamaged('before'), await store.purgeIfDamaged('hall')]).toEqual([false, true]);
  const hall = await ModelRoom.load(store, 'hall');
  expect(hall.head).toMatchObject({ revision: 3, count: 0, capacity: 5 });
  expect(await store.kept('hall')).toMatchObject({ revision: 3, lost: 'purge' });
  await hall.write([{ chris: {} }]);
  await store.backup(backup);
  await store.trim(KEEP_ALL);
  for (const room of [hall, ...others]) await Object.assign(room, { store }).expectStored();
});

test('a purge of the room is all that it takes, and a plain clearing is refused', async () => {
  const hall = openRooms(store).room('hall');
  await expect(hall.clear()).rejects.toMatchObject(damaged);
  await hall.clear({ purge: true });
  await hall.enter('chris');
  expect(await hall.info()).toMatchObject({ revision: 4, count: 1, capacity: 5 });
});
