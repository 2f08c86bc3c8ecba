import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openStore } from '../../../src/store/open-store.js';
import { restore } from '../../../src/store/sqlite/file/backup.js';
import { freshDatabaseUrl, postgresAvailable, sql } from '../../support/postgres.js';
import { openRooms } from '../../support/rooms.js';
import { scratchDirectory } from '../../support/stores.js';

/** Each moves the revisions far ahead, and gives the store's new location. */
async function restored(rooms) {
  const [file, directory] = [join(scratchDirectory(), 'backup'), scratchDirectory()];
  await rooms.backup(file);
  await restore(file, directory);
  return directory;
}

async function failedOver(rooms, url) {
  await rooms.close();
  await sql(url, 'update roomstream_store set origin = null');
  return url;
}

test.each([
  ['a restore', scratchDirectory, restored],
  ...(postgresAvailable ? [['a failover', freshDatabaseUrl, failedOver]] : []),
])('history reads across %s, and a revision that it passed over is gone', async (_, place, step) => {
  const location = await place();
  const before = openRooms(await openStore(location));
  for (const id of ['dana', 'brett', 'ines']) await before.room('r').enter(id);
  await before.room('r').leave('ines');
  const rooms = openRooms(await openStore(await step(before, location)));
  const room = rooms.room('r');
  const stepped = (await room.info()).revision;
  await room.leave('dana');

  expect(await room.visits({ select: 'id,fromRevision,toRevision' }).toArray()).toEqual([
    { id: 'ines', fromRevision: 3, toRevision: 3 },
    { id: 'dana', fromRevision: 1, toRevision: stepped },
    { id: 'brett', fromRevision: 2, toRevision: stepped + 1 },
  ]);
  for (const at of [4, stepped, `${stepped}`]) expect((await room.snapshot({ at })).count).toBe(2);
  expect(await room.visitors({ from: 4, to: stepped }).count()).toBe(2);
  for (const lost of [5, stepped - 1]) {
    const gone = { status: 410, members: { oldestRevision: stepped } };
    await expect(room.snapshot({ at: lost })).rejects.toMatchObject(gone);
    await expect(room.visits({ from: lost }).toArray()).rejects.toMatchObject(gone);
  }
  const resumed = rooms.set
    .room('r')
    .rejoin({ op: 'enter', id: 'ines', lease: 'new' }, { lease: 'old', revision: 3 });
  await expect(resumed).rejects.toMatchObject({ code: 'removed' });
});
