import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { restore } from '../../../src/store/sqlite/file/backup.js';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { scratchDirectory } from '../../support/stores.js';
import { KEEP_ALL, ModelRoom } from '../model-room.js';
import { expectStepped } from './story.js';

async function open(directory: string) {
  const store = await SqliteStore.open(directory);
  onTestFinished(() => store.close());
  return store;
}

async function restored(backup: string) {
  const directory = scratchDirectory();
  await restore(backup, directory);
  return open(directory);
}

const revisionOf = async (store: SqliteStore, room: string) =>
  (await ModelRoom.load(store, room)).head.revision;

test('a restore moves every revision past the lost history, and keeps all else', async () => {
  const [store, backup] = [await open(scratchDirectory()), join(scratchDirectory(), 'backup.db')];
  const [hall, gone] = [await ModelRoom.load(store, 'hall'), await ModelRoom.load(store, 'gone')];
  await gone.write([{ a: {} }]);
  await gone.purge();
  await hall.write([{ dana: {} }], { at: 1000 });
  await hall.write([{ brett: {} }], { at: 2000 });
  await store.facts.write('withdrawn', [['dana', 5]]);
  await store.backup(backup);
  await expect(store.backup(backup)).rejects.toThrow('already exists');

  const first = await restored(backup);
  const stepped = await expectStepped(hall, first);
  const { revision, at } = stepped.head;
  expect([first.epoch === store.epoch, first.secret]).toEqual([false, store.secret]);
  expect([...(await first.facts.read('withdrawn')).facts]).toEqual([['dana', 5]]);
  expect(await first.kept('gone')).toMatchObject({ revision, lost: 'purge' });
  expect(await first.kept('not in the backup')).toEqual({ revision, at: 0 });
  const times = [999, 1000, 2000, at - 1, at];
  expect(await Promise.all(times.map((time) => first.revisionAt('hall', time)))).toEqual([
    0,
    1,
    2,
    2,
    revision,
  ]);

  await stepped.write([{ chris: {} }]);
  await first.trim({ ...KEEP_ALL, changes: 1 });
  await stepped.expectStored();
  const second = await restored(backup);
  expect(await revisionOf(second, 'hall')).toBeGreaterThan(stepped.head.revision);
});

test('a directory that has been copied to go on elsewhere takes a new epoch, once', async () => {
  const directory = scratchDirectory();
  const store = await open(directory);
  const hall = await ModelRoom.load(store, 'hall');
  await hall.write([{ dana: {} }]);
  await store.startNewEpoch();
  await store.close();
  const next = await open(directory);
  const { head } = await expectStepped(hall, next);
  await next.close();
  const last = await open(directory);
  expect(next.epoch).not.toBe(store.epoch);
  expect([last.epoch, await revisionOf(last, 'hall')]).toEqual([next.epoch, head.revision]);
});
