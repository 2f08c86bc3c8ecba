import { spawnSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { runCommand, spawnServer } from '../../support/command.js';
import { scratchDirectory } from '../../support/stores.js';
import { ModelRoom } from '../model-room.js';
import { fileIn } from './files.js';
import { expectStepped } from './story.js';

async function open(directory: string) {
  const store = await SqliteStore.open(directory);
  onTestFinished(() => store.close());
  return store;
}

/** As a host application's own backup does. It drops every lock that this process has on those files. */
const copyAway = (directory: string) => cpSync(directory, scratchDirectory(), { recursive: true });

test('a directory in use is refused, in this process and in another, until it is closed', async () => {
  const directory = scratchDirectory();
  const store = await open(directory);
  await expect(SqliteStore.open(directory)).rejects.toThrow('is in use');
  // So often that taking the lock on the file again cannot be what keeps the second server out.
  const copying = setInterval(() => copyAway(directory), 50);
  const second = await runCommand(['serve', '--port', '0', '--store', directory]).finally(() =>
    clearInterval(copying),
  );
  expect(second).toMatchObject({
    code: 1,
    stderr: `roomstream: ${directory} is in use by another roomstream\n`,
  });
  await (await ModelRoom.load(store, 'hall')).write([{ dana: {} }]);
  await store.close();
  await expect(store.ping()).rejects.toMatchObject({ status: 503, code: 'not-applied' });
  await open(directory);
});

test('after a copy, the lock on the file comes back for other containers, and a backup is whole', async () => {
  const [directory, backups] = [scratchDirectory(), scratchDirectory()];
  const hall = await ModelRoom.load(await open(directory), 'hall');
  await hall.write([{ dana: {} }]);
  copyAway(directory);
  await hall.write([{ brett: {} }]);
  const tryLock = `new (require('@photostructure/sqlite').DatabaseSync)(process.argv[1]).exec('PRAGMA user_version')`;
  const attempt = () => spawnSync(process.execPath, ['-e', tryLock, join(directory, 'roomstream.lock')]);
  await new Promise((resolve) => setTimeout(resolve, 1100));
  await expect.poll(() => String(attempt().stderr), { interval: 500 }).toMatch('database is locked');

  expect(await runCommand(['backup', '--store', directory, fileIn(backups)])).toMatchObject({ code: 0 });
  await expectStepped(hall, await open(backups));
  await hall.write([{ chris: {} }]);
  await hall.expectStored();
});

test('serve keeps its data in ./data, and its lock ends with a SIGKILL', async () => {
  const cwd = scratchDirectory();
  const server = await spawnServer([], { cwd });
  try {
    await fetch(`${server.url}/v1/rooms/hall/occupants/dana`, { method: 'PUT' });
    await expect(SqliteStore.open(join(cwd, 'data'))).rejects.toThrow('is in use');
  } finally {
    await server.stop('SIGKILL');
  }
  expect(existsSync(`${fileIn(join(cwd, 'data'))}-wal`)).toBe(true);
  const store = await open(join(cwd, 'data'));
  expect([...(await ModelRoom.load(store, 'hall')).entries.keys()]).toEqual(['dana']);
});
