import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Rooms } from '../../src/embedded/rooms.js';
import { MemoryStore } from '../../src/store/memory/memory-store.js';
import { cases } from '../support/cases.js';
import { gatedStore } from '../support/gated-store.js';
import { badge, collected, crowd, idsIn, openRooms } from '../support/rooms.js';
import { countSeeks, currentVersion } from '../support/seeks.js';

test('the stream lists Dana and Ashley, who never met, and no snapshot does', async () => {
  const room = openRooms(undefined, { nodeSize: 2 }).room('office');
  const names = (occupants) => occupants.map(({ data }) => data.name);
  for (const [id, name] of Object.entries({ 1: 'Dana', 2: 'Brett', 3: 'Chris' }))
    await room.enter(id, { data: { name } });
  const before = await room.snapshot();
  const streamed = [];
  for await (const occupant of room.stream()) {
    if (streamed.push(occupant) > 1) continue;
    await room.leave('1');
    await room.enter('4', { data: { name: 'Ashley' } });
  }
  expect(names(streamed)).toEqual(['Dana', 'Brett', 'Chris', 'Ashley']);
  expect(names(before.toList())).toEqual(['Dana', 'Brett', 'Chris']);
  expect(names((await room.snapshot({ at: 4 })).toList())).toEqual(['Brett', 'Chris']);
  expect(names((await room.snapshot()).toList())).toEqual(['Brett', 'Chris', 'Ashley']);
});

test('a stream is complete, unique and has no phantom under any interleaving of writes', async () => {
  const write = fc.record({ number: fc.nat(40), leaves: fc.boolean() });
  const writes = fc.array(write, { maxLength: 12 });
  const property = fc.asyncProperty(
    fc.array(write, { minLength: 30, maxLength: 90 }),
    fc.array(writes),
    async (opening, between) => {
      const rooms = new Rooms(new MemoryStore(), { nodeSize: 2 });
      const room = rooms.room('r');
      const model = new Map();
      let mark = 0;
      const apply = async ({ number, leaves }) => {
        const id = badge(number);
        if (leaves) model.delete(id);
        else model.set(id, ++mark);
        await (leaves ? room.leave(id) : room.enter(id, { data: { mark } }));
      };
      for (const each of opening) await apply({ ...each, leaves: false });
      const states = [new Map(model)];
      const lines = [];
      for await (const chunk of room.stream().chunks()) {
        lines.push(...chunk);
        for (const each of between.shift() ?? []) {
          await apply(each);
          states.push(new Map(model));
        }
      }
      const ids = lines.map(({ id }) => id);
      const stayed = [...states[0].keys()].filter((id) => states.every((state) => state.has(id)));
      expect(ids).toEqual(expect.arrayContaining(stayed));
      expect(ids).toEqual([...new Set(ids)].sort());
      expect(lines.filter(({ id, data }) => !states.some((state) => state.get(id) === data.mark))).toEqual(
        [],
      );
      await rooms.close();
    },
  );
  await fc.assert(property, { seed: 2, numRuns: cases(200) });
});

test('a stream does nothing before its terminal, and only as much as that needs', async () => {
  const room = openRooms().room('r');
  await room.import(crowd(4000), {});
  const seeks = countSeeks(3999);
  const stream = room.stream({ after: badge(99) }).limit(10);
  await room.leave(badge(100));
  expect(seeks.count).toBe(0);
  expect((await stream.toList()).map(({ id }) => id)).toEqual(
    Array.from({ length: 10 }, (_, i) => badge(101 + i)),
  );
  expect(seeks.count).toBeGreaterThan(0);
  expect(seeks.count).toBeLessThanOrEqual(4);
  expect(await room.stream().count()).toBe(3999);
  expect(seeks.count).toBeGreaterThan(100);
});

test('neither later writes nor its holder can alter a snapshot', async () => {
  const room = openRooms().room('r');
  await room.enter('dana', { data: { tags: ['a'] } });
  const snapshot = await room.snapshot();
  await room.update('dana', { tags: ['b'] });
  await room.enter('ashley');
  const list = snapshot.toList();
  for (const alter of [
    () => list.pop(),
    () => list[0].data.tags.push('c'),
    () => Object.assign(snapshot, { count: 9 }),
  ]) {
    expect(alter).toThrow(TypeError);
  }
  expect([...snapshot]).toEqual([
    { id: 'dana', data: { tags: ['a'] }, enteredAt: expect.any(String), revision: 1 },
  ]);
  expect(snapshot).toMatchObject({ revision: 1, count: 1 });
});

test('changing the object that was entered does not change the room', async () => {
  const room = openRooms().room('r');
  const data = { team: 'red' };
  const entering = room.enter('dana', { data });
  data.team = 'blue';
  expect((await entering).occupant.data).toEqual({ team: 'red' });
});

test('a paused stream keeps no old version alive, and a snapshot keeps just its own', async () => {
  const room = openRooms().room('r');
  await room.import(crowd(100), {});
  const streamed = await currentVersion(room);
  const paused = room.stream()[Symbol.asyncIterator]();
  await paused.next();
  expect(await collected(streamed)).toBe(false);
  await room.leave(badge(50));
  const pinned = await currentVersion(room);
  const snapshot = await room.snapshot();
  await room.leave(badge(51));
  expect(await collected(streamed)).toBe(true);
  expect(await collected(pinned)).toBe(false);
  expect(snapshot.count).toBe(99);
  await paused.return();
});

test('a snapshot waits for the writes ahead of it; with wait false, and in a stream, nothing unstored shows', async () => {
  const control = gatedStore();
  const room = openRooms(control.store).room('r');
  await room.enter('brett');
  const { reached, release } = control.hold();
  const writes = [room.enter('dana')];
  await reached;
  writes.push(room.enter('chris'));
  const waiting = idsIn(room);
  expect((await room.snapshot({ wait: false })).count).toBe(1);
  expect(await room.stream().count()).toBe(1);
  expect(await room.get('dana')).toBeUndefined();
  release();
  expect(await waiting).toEqual(['brett', 'chris', 'dana']);
  await Promise.all(writes);
});
