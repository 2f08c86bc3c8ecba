import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { timedEvent } from '../../src/model/person-event.js';
import type { Store } from '../../src/room/store.js';
import { stores } from '../support/stores.js';
import { KEEP_ALL, ModelRoom } from './model-room.js';

const HOUR = 3_600_000;
const START = Date.now() - 10 * HOUR;
const enter = (id, hour, ttl = undefined, data = '{}') => timedEvent(id, START + hour * HOUR, data, ttl);
const leave = (id, hour) => timedEvent(id, START + hour * HOUR, undefined, undefined);
const brief = ({ id, time, dataText }) => `${id} ${dataText ? 'in' : 'out'} ${(time - START) / HOUR}`;

async function all(chunks) {
  const found = [];
  for await (const chunk of chunks) found.push(...chunk);
  return found;
}

describe.each(stores)('events in the $name store', ({ open }) => {
  let store: Store;
  let room: ModelRoom;
  const events = (query = {}) =>
    all(store.events('hall', { after: -1, upTo: Date.now(), version: room.head.version, ...query }));
  const lastEvents = async (hour, query = {}) =>
    (await all(store.lastEvents('hall', { time: START + hour * HOUR, version: room.head.version, ...query })))
      .map(brief)
      .sort();

  beforeEach(async () => {
    store = await open();
    room = await ModelRoom.load(store, 'hall');
    await room.write([{ dana: {} }]);
  });
  afterEach(() => store.close());

  test('come back whole, once and in order, however they arrived', async () => {
    const [first, second, third] = [
      enter('é"\\', 1, 60, '{"zone":"😀\\t"}'),
      enter('brett', 2),
      leave('é"\\', 3),
    ];
    expect((await store.kept('hall')).events).toBeUndefined();
    await room.write([], { events: [third, first, first] });
    await room.write([], { events: [second, { ...third, revision: 9 }] });
    expect(await events()).toEqual([first, second, third]);
    expect(await events({ after: first.time, upTo: second.time })).toEqual([second]);
    expect(await events({ ids: ['é"\\', 'nobody'] })).toEqual([first, third]);
    expect(await events({ version: room.head.version - 1 })).toEqual([first, third]);
    expect((await store.kept('hall')).events).toEqual({ at: 0 });
    await room.expectStored();
  });

  test('one that has ended takes the place of the stored one, under its version', async () => {
    const stay = enter('dana', 1, 60);
    const ended = { ...stay, ended: { revision: 2, lastSeenAt: stay.time } };
    await room.write([], { events: [stay] });
    await room.write([], { events: [ended] });
    expect(await events({ version: room.head.version - 1 })).toEqual([ended]);
  });

  test("each person's last are found at any time", async () => {
    await room.write([], {
      events: [enter('dana', 1), leave('dana', 3), enter('dana', 3), enter('brett', 2)],
    });
    await room.write([], { events: [leave('brett', 2.5)] });
    expect(await lastEvents(0)).toEqual([]);
    expect(await lastEvents(2)).toEqual(['brett in 2', 'dana in 1']);
    expect(await lastEvents(4)).toEqual(['brett out 2.5', 'dana in 3', 'dana out 3']);
    expect(await lastEvents(4, { ids: ['brett'], version: room.head.version - 1 })).toEqual(['brett in 2']);
  });

  test('many come in bounded chunks, with none lost between two of one time', async () => {
    await room.write([], { events: Array.from({ length: 12_000 }, (_, n) => enter(`p${n % 6000}`, n % 7)) });
    const query = { after: -1, upTo: Date.now(), version: room.head.version };
    for await (const chunk of store.events('hall', query)) expect(chunk.length).toBeLessThanOrEqual(10_000);
    expect(new Set((await events()).map(brief)).size).toBe(12_000);
    expect(await lastEvents(7)).toHaveLength(6000);
  });

  test('age takes the old ones, but not the enter of someone who is still inside', async () => {
    const old = [
      enter('in', 1),
      leave('in', 2),
      enter('in', 3),
      enter('out', 1),
      leave('out', 2),
      enter('lapsed', 1, 60),
    ];
    await room.write([], { events: [...old, leave('in', 9)] });
    await store.trim(KEEP_ALL);
    expect(await events()).toHaveLength(7);
    await store.trim({ ...KEEP_ALL, seconds: 5 * 3600 });
    expect((await events()).map(brief)).toEqual(['in in 3', 'in out 9']);
    const { at, lost } = (await store.kept('hall')).events;
    expect([lost, Math.round((at - START) / HOUR)]).toEqual(['age', 5]);
  });

  test.each([{ changes: 4 }, { bytes: 45_000 }])('the bound %j takes the oldest', async (bound) => {
    const data = JSON.stringify({ text: 'x'.repeat(10_000) });
    await room.write([], {
      events: Array.from({ length: 9 }, (_, hour) => enter('dana', hour, undefined, data)),
    });
    await store.trim({ ...KEEP_ALL, ...bound });
    expect((await events()).map(brief)).toEqual([4, 5, 6, 7, 8].map((hour) => `dana in ${hour}`));
    expect((await store.kept('hall')).events).toEqual({ at: START + 4 * HOUR, lost: 'size' });
  });

  test('a purge takes them all', async () => {
    await room.write([], { events: [enter('dana', 1)] });
    await room.purge();
    await room.write([{ brett: {} }]);
    expect([await events(), (await store.kept('hall')).events]).toEqual([[], undefined]);
    await room.expectStored();
  });
});
