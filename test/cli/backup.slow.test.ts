import {
  chmodSync,
  copyFileSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { backUp } from '../../src/store/sqlite/file/backup.js';
import { SqliteStore } from '../../src/store/sqlite/sqlite-store.js';
import { crowd, ModelRoom } from '../store/model-room.js';
import { fileIn, fingerprint } from '../store/sqlite/files.js';
import { expectStepped } from '../store/sqlite/story.js';
import { runCommand } from '../support/command.js';
import { startServer } from '../support/server.js';
import { scratchDirectory } from '../support/stores.js';

const fresh = (name: string) => join(scratchDirectory(), name);
const stopped = scratchDirectory();
const backup = fresh(`it's a backup?.db`);
let hall: ModelRoom;
let epoch: string;

beforeAll(async () => {
  const store = await SqliteStore.open(stopped);
  hall = await ModelRoom.load(store, 'hall');
  await hall.write([crowd(2000), { p1: null }], {
    leases: { p2: [{ name: 'tab', ttl: 90, deadline: 1000 }] },
    capacity: 5000,
  });
  epoch = store.epoch;
  await store.close();
  expect(await runCommand(['backup', backup], { env: { ROOMSTREAM_STORE: stopped } })).toMatchObject({
    code: 0,
  });
});

async function expectRefusal(args: string[], message: RegExp) {
  const { code, stdout, stderr } = await runCommand(args);
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  expect(stderr).toMatch(/^roomstream: .*\n$/);
  expect(stderr).toMatch(message);
  return stderr;
}

test('a running server is backed up at one instant, and the restore has a new epoch', async () => {
  const [directory, file, restored] = [scratchDirectory(), fresh('live.db'), fresh('data')];
  const server = await startServer({ store: directory });
  let acknowledged = 0;
  let oldEpoch: string | null = null;
  const enterPair = async () => {
    const operations = ['a', 'b'].map((side) => ({ op: 'enter', id: `${side}${acknowledged}` }));
    const reply = await fetch(`${server.url}/v1/rooms/pairs/batch`, {
      method: 'POST',
      body: JSON.stringify({ operations }),
    });
    oldEpoch = reply.headers.get('room-epoch');
    acknowledged = (await reply.json()).revision;
  };
  while (acknowledged < 5) await enterPair();
  let running = true;
  const ended = runCommand(['backup', '--store', directory, file]).finally(() => {
    running = false;
  });
  while (running) await enterPair();
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
  await enterPair();
  await server.close();
  expect(readdirSync(join(file, '..'))).toEqual(['live.db']);

  expect(await runCommand(['restore', '--store', restored, file])).toMatchObject({ code: 0, stderr: '' });
  const second = await startServer({ store: restored });
  const room = `${second.url}/v1/rooms/pairs`;
  const { occupants, count } = await (await fetch(`${room}/snapshot`)).json();
  const lost = await fetch(`${room}/occupants/late?ifRevision=${count / 2}`, { method: 'PUT' });
  const stale = await fetch(`${room}/changes?follow=false&after=1&epoch=${oldEpoch}`);
  expect([stale.status, (await stale.json()).code]).toEqual([410, 'epoch-changed']);
  await second.close();
  expect(Math.max(...occupants.map(({ revision }) => revision))).toBe(count / 2);
  expect(count / 2).toBeGreaterThanOrEqual(5);
  expect(count / 2).toBeLessThan(acknowledged);
  expect(lost.status).toBe(412);
});

test('each restore has everything, under an epoch of its own, and leaves the backup as it was', async () => {
  const before = fingerprint(join(backup, '..'));
  const [cwd, named, byHand] = [scratchDirectory(), fresh('deep/data'), scratchDirectory()];
  await Promise.all([
    runCommand(['restore', backup], { cwd }),
    runCommand(['restore', backup, '--store', named]),
  ]);
  copyFileSync(backup, fileIn(byHand));
  const epochs = new Set([epoch]);
  for (const directory of [join(cwd, 'data'), named, byHand]) {
    const store = await SqliteStore.open(directory);
    await expectStepped(hall, store);
    epochs.add(store.epoch);
    await store.close();
  }
  expect(epochs.size).toBe(4);
  expect(fingerprint(join(backup, '..'))).toEqual(before);
});

test('nothing is ever overwritten', async () => {
  const [before, notes] = [fingerprint(stopped), fresh('notes')];
  writeFileSync(notes, 'mine');
  await expectRefusal(['restore', '--store', stopped, backup], /already holds a store/);
  await expectRefusal(['backup', '--store', stopped, notes], /already exists/);
  expect([fingerprint(stopped), readFileSync(notes, 'utf8')]).toEqual([before, 'mine']);
});

test('a backup that is missing, cut short or something else is refused, and no directory is made', async () => {
  const [cut, csv, target] = [fresh('cut.db'), fresh('people.csv'), fresh('data')];
  copyFileSync(backup, cut);
  truncateSync(cut, 100_000);
  writeFileSync(csv, 'id\ndana\n'.repeat(100));
  await expectRefusal(['restore', '--store', target, fresh('absent')], /there is no file/);
  await expectRefusal(['restore', '--store', target, cut], /is damaged/);
  await expectRefusal(['restore', '--store', target, csv], /not a database/);
  expect(existsSync(target)).toBe(false);
});

test('only a data directory can be backed up', async () => {
  const [typo, file] = [fresh('dta'), fresh('backup.db')];
  await expectRefusal(['backup', '--store', typo, file], /there is no store in/);
  await expectRefusal(['backup', '--store', stopped, join(typo, 'backup.db')], /there is no directory/);
  const said = await expectRefusal(
    ['backup', '--store', 'postgres://me:secret@127.0.0.1/db', file],
    /PostgreSQL/,
  );
  expect(said).not.toContain('secret');
  expect([existsSync(typo), existsSync(file)]).toEqual([false, false]);
});

test.each(['a stop', 'a kill', 'a kill, without its -shm file'])(
  'a read-only directory is backed up after %s',
  async (end) => {
    const [live, readOnly, target] = [scratchDirectory(), scratchDirectory(), scratchDirectory()];
    const store = await SqliteStore.open(live);
    const room = await ModelRoom.load(store, 'hall');
    await room.write([{ dana: {} }]);
    if (end === 'a stop') await store.close();
    cpSync(live, readOnly, { recursive: true });
    await store.close();
    if (end.includes('-shm')) rmSync(`${fileIn(readOnly)}-shm`);
    for (const name of readdirSync(readOnly)) chmodSync(join(readOnly, name), 0o444);
    chmodSync(readOnly, 0o555);
    chmodSync(target, 0o777);
    const before = fingerprint(readOnly);
    // Permissions do not bind root.
    const root = process.geteuid() === 0;
    try {
      if (root) process.seteuid(65534);
      expect(() => writeFileSync(join(readOnly, 'new'), '')).toThrow('EACCES');
      await backUp(readOnly, fileIn(target));
    } finally {
      if (root) process.seteuid(0);
      chmodSync(readOnly, 0o700);
    }
    expect(fingerprint(readOnly)).toEqual(before);
    const copy = await SqliteStore.open(target);
    await expectStepped(room, copy);
    await copy.close();
  },
);

test('partial files of backups that died are cleared, and no others', async () => {
  const target = scratchDirectory();
  const stale = ['sunday.db.0123abcd.roomstream.partial', 'sunday.db.0123abcd.roomstream.partial-journal'];
  const ofThisFile = ['monday.db.0123abcd.partial', 'monday.db.4567abcd.roomstream.partial'];
  const [foreign, running] = ['film.mkv.0123abcd.partial', 'other.db.0123abcd.roomstream.partial'];
  for (const name of [...stale, ...ofThisFile, foreign, running]) writeFileSync(join(target, name), '');
  for (const name of [...stale, foreign]) utimesSync(join(target, name), 0, 0);
  await backUp(stopped, join(target, 'monday.db'));
  expect(readdirSync(target)).toEqual([foreign, 'monday.db', running]);
});
