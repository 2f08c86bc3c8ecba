import { afterEach, beforeEach, expect, test } from 'vitest';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { scratchDirectory } from '../../support/stores.js';
import { crowd, KEEP_ALL, ModelRoom } from '../model-room.js';
import { imageOf, queryValue } from './files.js';

let directory: string;
let store: SqliteStore;
const rowsIn = (table: string) => queryValue(directory, `SELECT count(*) FROM ${table}`);
const roomsNumbered = (count: number) =>
  Promise.all(Array.from({ length: count }, (_, i) => ModelRoom.load(store, `room-${i}`)));

beforeEach(async () => {
  directory = scratchDirectory();
  store = await SqliteStore.open(directory);
});
afterEach(() => store.close());

async function writeToAll(rooms: ModelRoom[], data: object) {
  const batch = await store.transact(new Map(rooms.map(({ name, head }) => [name, head])));
  const prepared = rooms.map((room) => room.prepare([{ dana: data }], batch.now));
  expect((await batch.commit(prepared.map(({ commit }) => commit))).size).toBe(0);
  for (const { adopt } of prepared) adopt();
}

async function expectAfterCrash(rooms: ModelRoom[]) {
  const recovered = await SqliteStore.open(imageOf(directory, scratchDirectory()));
  for (const room of rooms) {
    await Object.assign(room, { store: recovered }).expectStored();
    room.store = store;
  }
  await recovered.close();
}

test('a batch is one row, and its commits are found there after a crash', async () => {
  const rooms = await roomsNumbered(50);
  await writeToAll(rooms, {});
  expect([rowsIn('journal'), rowsIn('rooms')]).toEqual([1, 0]);
  await expectAfterCrash(rooms);
});

test('a long journal is flushed without being asked', async () => {
  const room = await ModelRoom.load(store, 'hall');
  for (let i = 0; i < 40; i++) await room.write([{ [i]: { text: 'x'.repeat(60_000) } }]);
  await expect.poll(() => rowsIn('blocks')).toBeGreaterThan(10);
  await expectAfterCrash([room]);
});

test('thousands of small rooms gather several commits each for one block', async () => {
  const rooms = await roomsNumbered(2500);
  for (let round = 0; round < 4; round++) await writeToAll(rooms, { round, text: 'x'.repeat(100) });
  await store.trim(KEEP_ALL);
  expect(rowsIn('blocks')).toBe(2500);
  await store.trim(KEEP_ALL);
  expect(rowsIn('journal')).toBe(0);
});

test('a start passes over the commits that were flushed or purged while their row stayed', async () => {
  const rooms = await roomsNumbered(5);
  const [imported, forgotten, begunAgain, limited] = rooms;
  await limited.write([], { capacity: 3 });
  await writeToAll(rooms, { round: 1 });
  await imported.write([crowd(10, { text: 'x'.repeat(20_000) })]);
  for (const room of [forgotten, begunAgain, limited]) await room.purge();
  await writeToAll([imported, begunAgain, limited], { round: 2 });
  expect(rowsIn('journal')).toBeGreaterThan(3);
  await expectAfterCrash(rooms);
});

test('commits and purges can land at any step of a flush', async () => {
  const rooms = await roomsNumbered(12);
  await writeToAll(rooms, {});
  // These rooms fill steps of their own, and the journal stays too short to be flushed unasked.
  for (let i = 0; i < 3; i++) await writeToAll(rooms.slice(0, 3), { i, text: 'x'.repeat(100_000) });
  let flushing = true;
  const flushed = store.trim(KEEP_ALL).finally(() => {
    flushing = false;
  });
  const [last, purged] = [rooms[11], rooms[10]];
  await Promise.all([last.write([{ brett: {} }]), purged.purge()]);
  while (flushing) await writeToAll(rooms.slice(1), { n: last.head.revision });
  await flushed;
  for (const room of rooms) await room.expectStored();
  await expectAfterCrash(rooms);
});
