import { describe, expect, test } from 'vitest';
import { DEFAULT_RETENTION } from '../../../src/room/retention.js';
import { backUp, restore } from '../../../src/store/sqlite/file/backup.js';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { openRooms } from '../../support/rooms.js';
import { scratchDirectory } from '../../support/stores.js';
import { copyFixture, execute, fileIn, queryValue } from './files.js';

const boundsOf = async (store: SqliteStore) =>
  Object.fromEntries((await store.facts.read('retention')).facts);

describe.each([1, 2, 3])('the upgrade from format %i', (format) => {
  test('deletes no history, however old, and says what each room has lost', async () => {
    const store = await SqliteStore.open(copyFixture(format, scratchDirectory()));
    expect((await boundsOf(store)).seconds).toBeGreaterThan(DEFAULT_RETENTION.seconds);
    expect(store.secret).toMatch(/^[\da-f]{64}$/);
    const rooms = openRooms(store);
    await rooms.set.tidy();
    expect((await rooms.room('hall').snapshot({ at: 1 })).count).toBe(1);
    expect(await store.kept('hall')).toEqual({ revision: 0, at: 0 });
    expect(await store.kept('étage/2 😀')).toMatchObject({ revision: 2, lost: 'age' });
    expect((await store.kept('never used')).lost).toBeUndefined();
  });

  test('leaves a backup in that format, and a restore steps from it', async () => {
    const [old, backups, restored] = [scratchDirectory(), scratchDirectory(), scratchDirectory()];
    if (format >= 3) execute(fileIn(copyFixture(format, old)), 'DELETE FROM erasures');
    else copyFixture(format, old);
    await backUp(old, fileIn(backups));
    expect(queryValue(backups, 'PRAGMA file.user_version')).toBe(format);
    await restore(fileIn(backups), restored);
    const hall = openRooms(await SqliteStore.open(restored)).room('hall');
    const { revision, count } = await hall.snapshot();
    expect([revision > 1e9, count]).toEqual([true, 3]);
  });
});

test('the bounds of an upgrade cover more changes and bytes than the defaults do', async () => {
  const directory = copyFixture(3, scratchDirectory());
  execute(fileIn(directory), `UPDATE rooms SET changes = 5e6, bytes = 7e9 WHERE name = 'wide'`);
  const store = await SqliteStore.open(directory);
  const { changes, bytes } = await boundsOf(store);
  await store.close();
  expect([changes >= 5e6, bytes >= 7e9]).toEqual([true, true]);
});

test('an upgrade that fails at its last step leaves the file in its format', async () => {
  const directory = copyFixture(1, scratchDirectory());
  execute(fileIn(directory), 'CREATE TABLE forgotten (taken)');
  await expect(SqliteStore.open(directory)).rejects.toThrow('already exists');
  expect(queryValue(directory, 'PRAGMA file.user_version')).toBe(1);
  expect(queryValue(directory, `SELECT count(*) FROM file.sqlite_schema WHERE name = 'floors'`)).toBe(0);
});
