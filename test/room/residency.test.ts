import { expect, test } from 'vitest';
import { twinOf } from '../store/model-room.js';
import { gatedStore } from '../support/gated-store.js';
import { crowd, idsIn, openRooms } from '../support/rooms.js';

async function tidyTwice(rooms) {
  await rooms.set.tidy();
  await rooms.set.tidy();
}

test('reading an unused room allocates nothing lasting', async () => {
  const rooms = openRooms();
  const room = rooms.room('nobody');
  await Promise.all([room.info(), room.snapshot(), room.stream().toList(), room.get('dana')]);
  expect(rooms.set.stats.rooms).toBe(0);
  expect(await rooms.list()).toEqual([]);
});

test('an idle room leaves memory and comes back whole, loaded once for all who ask', async () => {
  const control = gatedStore();
  const rooms = openRooms(control.store, { idleSeconds: 0 });
  const room = rooms.room('r');
  await room.enter('dana', { lease: 'tab' });
  await room.setCapacity(2);
  await tidyTwice(rooms);
  expect(rooms.set.stats).toMatchObject({ rooms: 0, occupants: 0 });
  control.loads = 0;
  const [leases, entered] = await Promise.all([room.leases('dana'), room.enter('brett'), room.info()]);
  expect(leases).toMatchObject([{ lease: 'tab' }]);
  expect(entered.revision).toBe(2);
  expect(control.loads).toBe(1);
});

test('a room with an open stream stays, so the stream goes on seeing it', async () => {
  const rooms = openRooms(gatedStore().store, { idleSeconds: 0 });
  const room = rooms.room('r');
  await room.import(crowd(8), {});
  const ids = [];
  for await (const { id } of room.stream()) {
    if (ids.push(id) > 1) continue;
    await tidyTwice(rooms);
    await room.enter('zed');
  }
  expect(ids.at(-1)).toBe('zed');
});

test('idle rooms make way for busy ones before a limit refuses anything', async () => {
  const rooms = openRooms(gatedStore().store, { limits: { maxRooms: 2, maxOccupants: 10 } });
  for (const name of ['a', 'b', 'c']) await rooms.room(name).import(crowd(6), {});
  expect(rooms.set.stats).toMatchObject({ rooms: 1, occupants: 6 });
  await expect(rooms.room('a').import(crowd(11), {})).rejects.toMatchObject({
    members: { limit: 'max-occupants' },
  });
  expect(await idsIn(rooms.room('b'))).toHaveLength(6);
});

test('a dead room is forgotten, and its revision becomes the floor of its slot', async () => {
  const rooms = openRooms(undefined, { retention: { changes: 0 } });
  await rooms.room('dead').enter('dana');
  await rooms.room('dead').leave('dana');
  await rooms.room('reserved').setCapacity(5);
  await tidyTwice(rooms);
  expect((await rooms.list()).map(({ room }) => room)).toEqual(['reserved']);
  expect(await rooms.room(twinOf('dead')).info()).toMatchObject({ revision: 2 });
  expect(await rooms.room('dead').enter('ashley')).toMatchObject({ revision: 3 });
});

test("a room's first commit does not take its revision back when the floor rises meanwhile", async () => {
  const control = gatedStore();
  const rooms = openRooms(control.store);
  for (const id of ['a', 'b', 'c']) await rooms.room('old').enter(id);
  const { reached, release } = control.hold(twinOf('old'));
  const first = rooms.room(twinOf('old')).enter('dana');
  await reached;
  await rooms.room('old').clear({ purge: true });
  const { revision } = await rooms.room(twinOf('old')).info();
  release();
  expect((await first).revision).toBe(revision + 1);
});
