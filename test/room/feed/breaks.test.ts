import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { outcomeUnknown } from '../../../src/model/problem.js';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { openStore } from '../../../src/store/open-store.js';
import { restore } from '../../../src/store/sqlite/file/backup.js';
import { twinOf } from '../../store/model-room.js';
import { openRooms } from '../../support/rooms.js';
import { scratchDirectory, stores } from '../../support/stores.js';
import { brief, isCaughtUp, reading } from '../across/model.js';

function follow(source, options = {}) {
  const stream = source.changes(options);
  onTestFinished(() => stream.close());
  return reading(stream);
}

describe.each(stores)('on the $name store', ({ open }) => {
  test('`after=0` is the beginning of a room that has lost nothing, however high its floor', async () => {
    const rooms = openRooms(await open());
    await rooms.room(twinOf('r')).enter('brett');
    await rooms.room(twinOf('r')).clear({ purge: true });
    const ofRoom = (name) => rooms.room(name).changes({ after: 0, follow: false }).toList();
    const across = () => rooms.changes({ room: 'r', after: { r: 0 }, follow: false }).toList();
    expect(brief(await ofRoom('r'))).toEqual(['synced 2']);
    expect(brief(await across())).toEqual(['synced r 2', 'heartbeat']);
    await rooms.room('r').enter('dana');
    expect(brief(await ofRoom('r'))).toEqual(['enter dana', 'synced 3']);
    expect(brief(await across())).toEqual(['enter r dana', 'synced r 3', 'heartbeat']);
    await expect(ofRoom(twinOf('r'))).rejects.toMatchObject({ code: 'history-compacted' });
  });

  test('feeds get a commit whose outcome was unknown and which did land', async () => {
    const store = await open();
    const rooms = openRooms(store);
    const [ofRoom, across] = [follow(rooms.room('old')), follow(rooms)];
    await rooms.room('old').enter('brett');
    await ofRoom(({ type }) => type === 'synced');
    await across(isCaughtUp);
    const transact = store.transact.bind(store);
    store.transact = async (...given) => {
      const batch = await transact(...given);
      const commit = batch.commit.bind(batch);
      batch.commit = async (commits) => {
        await commit(commits);
        throw outcomeUnknown('The connection broke.');
      };
      return batch;
    };
    const isDana = ({ occupant }) => occupant?.id === 'dana';
    for (const name of ['old', 'new']) {
      await expect(rooms.room(name).enter('dana')).rejects.toMatchObject({ code: 'outcome-unknown' });
      expect((await across(isDana)).at(-1)).toMatchObject({ type: 'enter', room: name });
    }
    expect(brief(await ofRoom(isDana))).toEqual(['enter dana']);
  });
});

test('a feed crosses a restore with a reset, and a position that the restore lost is refused', async () => {
  const [before, after, backup] = [
    scratchDirectory(),
    scratchDirectory(),
    join(scratchDirectory(), 'backup.db'),
  ];
  const old = openRooms(await openStore(before));
  for (const id of ['ashley', 'brett']) await old.room('r').enter(id);
  await old.backup(backup);
  await restore(backup, after);
  const rooms = openRooms(await openStore(after));
  const step = (await rooms.room('r').enter('dana')).revision - 1;
  const list = [`reset ${step}`, 'present ashley', 'present brett', `synced ${step}`];
  const rest = [...list, 'enter dana', `synced ${step + 1}`];
  const ofRoom = async (after) => brief(await rooms.room('r').changes({ after, follow: false }).toList());
  const across = async (r) => {
    const lines = await rooms.changes({ after: { r }, follow: false }).toList();
    return brief(lines.slice(0, -1).map(({ room, ...line }) => line));
  };
  for (const read of [ofRoom, across]) {
    expect(await read(1)).toEqual(['enter brett', ...rest]);
    expect(await read(2)).toEqual(rest);
  }
  await expect(ofRoom(3)).rejects.toMatchObject({ status: 410, code: 'history-compacted' });
  expect(await across(3)).toEqual(rest);
});

test('a new epoch ends every kind of feed at once, and frees what a stalled one held', async () => {
  const listeners = [];
  const store = Object.assign(new MemoryStore(), { watchEpoch: (listener) => listeners.push(listener) });
  const rooms = openRooms(store);
  const room = rooms.room('r');
  const feeds = [await room.follow(), await room.followCollect('counting()'), await rooms.set.follow({})];
  const opening = room.follow();
  store.epoch = 'after-failover';
  for (const listener of listeners) listener();
  const ended = { status: 410, code: 'epoch-changed' };
  await expect(opening).rejects.toMatchObject(ended);
  expect(rooms.set.stats.feeds).toBe(0);
  for (const feed of feeds) await expect(feed.events().toList()).rejects.toMatchObject(ended);
});
