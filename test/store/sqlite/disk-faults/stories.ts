import assert from 'node:assert/strict';
import { copyFileSync, cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Store } from '../../../../src/room/store.js';
import { backUp, restore } from '../../../../src/store/sqlite/file/backup.js';
import { filesHolding } from '../files.js';
import { PlainRoom, pictureOf } from './plain-room.js';
import type { Run } from './run.js';

const KEEP_ALL = { seconds: 1e10, changes: 1e9, bytes: 1e12 };

/** Commits, events, facts, an import, trimming, compaction, purges, erasures, loads, a kill, a stop and a backup. */
async function everyday(run: Run) {
  // Long names, so that the rooms and their index take several pages.
  const rooms = Array.from(
    { length: 8 },
    (_, i) => new PlainRoom(`room-${i}-`.padEnd(250, 'x'), i % 5 === 0),
  );
  const [hall, lab] = rooms;
  const inEach = (work: (room: PlainRoom, store: Store) => Promise<unknown>, some = rooms) =>
    Promise.all(some.map((room) => run.call((store) => work(room, store))));
  const trim = (changes: number) =>
    run.call((store) => {
      for (const room of rooms) room.allowTrimming(changes);
      return store.trim({ ...KEEP_ALL, changes });
    });
  /** The values that the two facts, which are written together, may have. */
  let facts = [undefined];
  const setFacts = (value: number) =>
    run.call(async (store) => {
      try {
        await store.facts.write('webhook', [
          ['one', value],
          ['other', value],
        ]);
        facts = [value];
      } catch (error) {
        if (error.code === 'outcome-unknown') facts.push(value);
        throw error;
      }
    });
  const checkAll = async (store: Store, models = rooms, trimmed = false) => {
    const { one, other } = Object.fromEntries((await store.facts.read('webhook')).facts);
    assert(one === other && facts.includes(one), `the facts are ${one} and ${other}`);
    const states = [];
    for (const room of models) states.push({ room: room.name, ...(await room.check(store, trimmed)).head });
    const occupied = states
      .filter(({ count }) => count)
      .map(({ room }) => room)
      .sort();
    const listed = await store.list({ prefix: '', after: '', limit: 99 });
    assert.deepEqual(
      listed.filter(({ count }) => count).map(({ room }) => room),
      occupied,
    );
    const due = states.filter(({ due }) => due).map(({ room }) => room);
    assert.deepEqual((await store.due(0)).rooms.sort(), due.sort());
  };
  const crowd = Object.fromEntries(Array.from({ length: 34 }, (_, i) => [`p${i}`, `${i}`.padEnd(4000, '.')]));

  await run.start();
  await inEach((room, store) => room.write(store, { dana: room.name, brett: 'first' }));
  await trim(100);
  await setFacts(1);
  await run.call((store) => hall.write(store, crowd));
  await inEach((room, store) => room.write(store, { brett: null, chris: room.name }), rooms.slice(0, 4));
  await run.call((store) => rooms[5].write(store, { erin: 'to be erased' }));
  await run.call((store) => rooms[5].erase(store, 'erin'));
  await run.call((store) => hall.erase(store, 'p7'));
  await run.crash();
  await inEach((room, store) => room.check(store));
  await run.call((store) => lab.purge(store));
  await setFacts(2);
  await trim(2);
  await inEach((room, store) => room.write(store, { dana: 'again' }), rooms.slice(0, 3));
  await run.call((store) => hall.purge(store));
  await trim(2);
  await run.call((store) => rooms[5].write(store, { frank: 'not yet wiped' }));
  await run.call((store) => rooms[5].erase(store, 'frank'));
  await run.call((store) => rooms[7].write(store, { ashley: 'in the journal' }));

  const [atBackup, backups] = [rooms.map((room) => room.copy()), run.newDirectory()];
  const backup = join(backups, 'backup.db');
  const backedUp = await run.attempt(() => backUp(run.directory, backup));
  await run.restart();
  await run.call((store) => hall.write(store, { dana: 'back' }));
  await run.call(checkAll);

  await run.mend();
  await checkAll(run.store);
  await run.inspect(checkAll);
  await inEach((room, store) => room.write(store, { last: room.name }));
  await trim(1);
  await checkAll(run.store, rooms, true);
  await expectErased(run.store, rooms[5], run.directory);
  assert.deepEqual(readdirSync(backups), backedUp || existsSync(backup) ? ['backup.db'] : []);
  if (!existsSync(backup)) return;
  const restored = run.newDirectory();
  copyFileSync(backup, join(restored, 'roomstream.db'));
  await run.inspect(async (store) => {
    const { revision } = await store.kept('never used');
    for (const room of atBackup) room.step(revision, (await pictureOf(store, room.name)).head.at);
    await checkAll(store, atBackup);
    await expectErased(store, atBackup[5], backups);
  }, restored);
}

async function expectErased(store: Store, room: PlainRoom, directory: string) {
  const { erased } = await room.check(store);
  const traces = { erin: /erin\b|to be erased/, frank: /frank\b|not yet wiped/ };
  for (const [id, trace] of Object.entries(traces)) {
    if (erased.includes(id)) assert.deepEqual(filesHolding(directory, trace), []);
  }
}

let unharmed: unknown;

/** The first start on a directory of format 1. It must end as it does on a sound disk, which is the first run. */
async function upgrade(run: Run) {
  cpSync(new URL('../../../fixtures/format-1', import.meta.url), run.directory, { recursive: true });
  await run.start();
  await run.mend();
  const check = async (store: Store) => {
    const rooms = await store.list({ prefix: '', after: '', limit: 99 });
    const pictures = await Promise.all(rooms.map(({ room }) => pictureOf(store, room)));
    unharmed ??= pictures;
    assert(rooms.length === 3);
    assert.deepEqual(pictures, unharmed);
  };
  await check(run.store);
  await run.inspect(check);
}

/** The first start on a backup, which moves every room far ahead. However it fails, that happens once. */
async function step(run: Run) {
  const [backups, room] = [run.newDirectory(), new PlainRoom('hall', true)];
  await run.start();
  await run.call((store) => room.write(store, { dana: 'before the backup' }));
  const backup = join(backups, 'backup.db');
  const restored = run.newDirectory();
  if (!(await run.attempt(() => backUp(run.directory, backup)))) return;
  if (!(await run.attempt(() => restore(backup, restored)))) return;
  await run.restart(restored);
  await run.mend();
  const { revision } = await run.store.kept('never used');
  assert(revision > 1e9);
  room.step(revision, (await pictureOf(run.store, 'hall')).head.at);
  await room.check(run.store);
  await run.inspect((store) => room.check(store));
}

export const STORIES = { everyday, upgrade, step };
