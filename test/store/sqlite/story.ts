import { expect } from 'vitest';
import { timedEvent } from '../../../src/model/person-event.js';
import type { Store } from '../../../src/room/store.js';
import { openRooms } from '../../support/rooms.js';
import { crowd, KEEP_ALL, ModelRoom } from '../model-room.js';

const START = Date.parse('2026-01-01T09:00:00.000Z');

/**
 * What was written to the directories in test/fixtures, so it must not change. It leaves something in
 * every table: a raised floor, a compacted room, a revision in two blocks, and commits still in the journal.
 */
export async function writeStory(store: Store) {
  const load = (name: string) => ModelRoom.load(store, name);
  const tabs = [
    { name: '', ttl: null, deadline: null },
    { name: 'phone', ttl: 3600.5, deadline: START + 3_600_500 },
  ];

  const compacted = await load('étage/2 😀');
  await compacted.write([crowd(300), { p0: null }], { at: START, leases: { p1: tabs.slice(1) }, due: START });
  await compacted.write([{ p2: { floor: 2 } }], { at: START + 1 });
  await store.trim({ ...KEEP_ALL, changes: 1 });

  const wide = await load('wide');
  await wide.write([crowd(5, { text: 'x'.repeat(33_000) })], { at: START });

  const hall = await load('hall');
  await hall.write([{ brett: { team: 'red' } }, { chris: {}, dana: {} }], { at: START, capacity: 10 });
  await hall.write([{ dana: null }], { at: START + 1000, lastSeenAt: START + 500 });

  const gone = await load('gone');
  await gone.write([{ a: {} }, { a: null }], { at: START });
  await gone.purge();

  await hall.write([{ ashley: { team: 'blue' } }], {
    at: START + 2000,
    leases: { ashley: tabs },
    due: START,
  });
  return { hall, compacted, wide, gone };
}

/** The fixture of format 4 also holds an import as pages, events, and a fact. */
export async function writeShift(store: Store) {
  const shift = await ModelRoom.load(store, 'shift');
  await shift.write([crowd(3, { zone: 'é' })], { at: START, bulk: true });
  const events = [
    timedEvent('p0', START - 2000, '{"zone":"a"}', 60),
    timedEvent('p0', START - 1000, undefined, undefined),
  ];
  await shift.write([], { events });
  await store.facts.write('withdrawn', [['mallory', START]]);
  return { shift, events };
}

/** The fixtures from format 3 on, PostgreSQL's too, also hold `seq` values and an erasure that is not finished. */
export async function expectSite(store: Store) {
  const rooms = openRooms(store, { retention: KEEP_ALL });
  const site = rooms.room('site');
  const { stale, revision } = await site.batch([
    { op: 'leave', id: 'frank', seq: 5 },
    { op: 'enter', id: 'grace', seq: 6 },
  ]);
  expect(stale).toEqual([0, 1]);
  expect(await site.visitors().toList()).toMatchObject([{ id: 'frank' }]);
  const lines = await site.changes({ after: revision - 3, follow: false }).toList();
  expect(lines.slice(0, 2)).toMatchObject([
    { type: 'enter', occupant: { id: 'frank' } },
    { type: 'reset', revision },
  ]);
}

/** The store has all that `room` had, and then a step far ahead. Gives the model, which has taken that step. */
export async function expectStepped(room: ModelRoom, store: Store) {
  const { head } = await ModelRoom.load(store, room.name);
  const { revision, at } = head;
  expect(revision).toBeGreaterThan(room.head.revision + 1e8);
  const stepped = Object.assign(new ModelRoom(store, room.name), room, {
    store,
    head: { ...room.head, revision, at, version: room.head.version + 1 },
    log: [...room.log, { revision, at }],
  });
  await stepped.expectStored();
  expect(await stepped.read(room.head.revision, revision)).toMatchObject([{ stepFrom: room.head.revision }]);
  return stepped;
}
