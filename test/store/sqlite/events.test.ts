import fc from 'fast-check';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { timedEvent } from '../../../src/model/person-event.js';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { startThread } from '../../../src/store/sqlite/worker/start-thread.js';
import { cases } from '../../support/cases.js';
import { scratchDirectory } from '../../support/stores.js';
import { KEEP_ALL, ModelRoom } from '../model-room.js';
import { fileIn, filesHolding, queryValue } from './files.js';

const HOUR = 3_600_000;
const START = Date.now() - 100.5 * HOUR;
const enter = (id: string, hour: number, data = '{}') => timedEvent(id, START + hour * HOUR, data, undefined);
const crowdAt = (hour: number, size: number) => Array.from({ length: size }, (_, n) => enter(`p${n}`, hour));

let directory: string;
let store: SqliteStore;
let room: ModelRoom;
/** Sees each call on its way to the thread, and may throw in its place. */
let onCall: (method: string) => void;

beforeEach(async () => {
  [directory, onCall] = [scratchDirectory(), () => {}];
  store = await SqliteStore.open(directory, (options) => {
    const thread = startThread(options);
    const post = thread.postMessage.bind(thread);
    thread.postMessage = (call) => {
      onCall(call[1]);
      post(call);
    };
    return thread;
  });
  room = await ModelRoom.load(store, 'hall');
});
afterEach(() => store.close());

async function eventsOf({ store, name, head }: ModelRoom) {
  const found = [];
  for await (const chunk of store.events(name, { after: -1, upTo: Date.now(), version: head.version }))
    found.push(...chunk);
  return found;
}

async function erase(id: string) {
  const batch = await room.begin();
  const { commit, adopt } = room.prepare([{ [id]: null }], batch.now);
  commit.changes[0].erasedAt = commit.head.revision;
  expect((await batch.commit([commit])).size).toBe(0);
  adopt();
}

test.each(['the next commit with events', 'trimming'])(
  'the events of a large commit that failed are never seen, and go with %s',
  async (cleaner) => {
    const stay = enter('dana', 1);
    await room.write([], { events: [stay] });
    onCall = (method) => {
      if (method === 'commit') throw new Error('not sent');
    };
    const ended = { ...stay, ended: { revision: 1, lastSeenAt: undefined } };
    await expect(room.write([], { events: [ended, ...crowdAt(2, 3000)] })).rejects.toThrow('not sent');
    onCall = () => {};
    expect(queryValue(directory, 'SELECT count(*) FROM events')).toBe(3001);
    await room.write([{ brett: {} }]);
    expect(await eventsOf(room)).toEqual([stay]);
    if (cleaner === 'trimming') await store.trim(KEEP_ALL);
    await room.write([], { events: [enter('p7', 2)] });
    expect(await eventsOf(room)).toEqual([stay, enter('p7', 2)]);
    expect(queryValue(directory, 'SELECT events FROM timed_rooms')).toBe(2);
  },
);

test("an erased person's events leave no bytes, in the file or in a backup, and everyone else's are restored", async () => {
  const backups = scratchDirectory();
  await room.write([{ 'p5-dana': {} }]);
  for (let hour = 0; hour < 12; hour++) {
    const own = Array.from({ length: 40 }, (_, n) =>
      enter('p5-dana', (n * 7 + hour) / 24, '{"zone":"ward"}'),
    );
    await room.write([], { events: [...own, ...crowdAt(11 - hour, 150)] });
  }
  await erase('p5-dana');
  const others = await eventsOf(room);
  expect(others).toHaveLength(12 * 150);
  await store.backup(fileIn(backups));
  expect(filesHolding(backups, /-dana|"ward"/)).toEqual([]);
  await store.trim(KEEP_ALL);
  expect(filesHolding(directory, /-dana|"ward"/)).toEqual([]);
  expect(queryValue(directory, 'PRAGMA file.integrity_check')).toBe('ok');
  const restored = await SqliteStore.open(backups);
  onTestFinished(() => restored.close());
  const copy = await ModelRoom.load(restored, 'hall');
  expect([await eventsOf(copy), copy.head.lastEventAt]).toEqual([others, room.head.lastEventAt]);
});

test('a purge leaves no row of events behind', async () => {
  await room.write([], { events: crowdAt(1, 1200) });
  await room.purge();
  await store.trim(KEEP_ALL);
  expect(queryValue(directory, 'SELECT (SELECT count(*) FROM events) + count(*) FROM timed_rooms')).toBe(0);
});

test('trimming, which looks at each event once, ends as one that looks at all of them every time', async () => {
  const event = fc
    .tuple(
      fc.constantFrom('a', 'b', 'c'),
      fc.nat(40),
      fc.constantFrom('{}', undefined),
      fc.constantFrom(3600 * 9, undefined),
    )
    .map(([id, hour, data, ttl]) => timedEvent(id, START + hour * HOUR, data, ttl));
  const round = fc.tuple(fc.array(event, { maxLength: 4 }), fc.nat(8), fc.constantFrom(1, 3, 99));
  for (const [index, rounds] of fc
    .sample(fc.array(round, { minLength: 8, maxLength: 8 }), { seed: 4, numRuns: cases(15) })
    .entries()) {
    const twins = await Promise.all(
      [store, new MemoryStore()].map((one) => ModelRoom.load(one, `room-${index}`)),
    );
    let hours = 100;
    for (const [events, passed, changes] of rounds) {
      hours -= passed;
      for (const twin of twins) {
        if (events.length > 0) await twin.write([], { events });
        await twin.store.trim({ ...KEEP_ALL, seconds: hours * 3600, changes });
      }
      expect(await eventsOf(twins[0])).toEqual(await eventsOf(twins[1]));
    }
  }
});
