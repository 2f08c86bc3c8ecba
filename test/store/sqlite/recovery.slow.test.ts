import { once } from 'node:events';
import { cpSync, existsSync, rmSync, statSync } from 'node:fs';
import type { Worker } from 'node:worker_threads';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { Problem } from '../../../src/model/problem.js';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { Engine } from '../../../src/store/sqlite/worker/engine.js';
import { startThread } from '../../../src/store/sqlite/worker/start-thread.js';
import { scratchDirectory } from '../../support/stores.js';
import { crowd, KEEP_ALL, ModelRoom } from '../model-room.js';
import { copyFixture, execute, fileIn } from './files.js';

let directory: string;
let threads: Worker[];
let store: SqliteStore;
let room: ModelRoom;
/** Sees each call on its way to the thread. */
let onCall: (method: string) => void;

async function open() {
  store = await SqliteStore.open(directory, (options) => {
    const thread = startThread(options) as Worker;
    const post = thread.postMessage.bind(thread);
    thread.postMessage = (call) => {
      onCall(call[1]);
      post(call);
    };
    threads.push(thread);
    return thread;
  });
  room = await ModelRoom.load(store, 'hall');
}

beforeEach(async () => {
  [directory, threads, onCall] = [scratchDirectory(), [], () => {}];
  await open();
});
afterEach(() => store.close());

const refused = { status: 503, code: 'not-applied' };
const recovered = () => expect.poll(() => store.ping()).toEqual({ writable: true });

describe('a thread that dies', () => {
  test('is replaced, and every room is as it was', async () => {
    const gone = await ModelRoom.load(store, 'gone');
    await gone.write([{ a: {} }]);
    await gone.purge();
    await room.write([{ dana: {} }]);
    await threads[0].terminate();
    await expect(room.write([{ brett: {} }])).rejects.toMatchObject(refused);
    await recovered();
    await room.write([{ chris: {} }]);
    expect([...room.entries.keys()]).toEqual(['dana', 'chris']);
    for (const one of [room, gone]) await one.expectStored();
    await expect(SqliteStore.open(directory)).rejects.toThrow('is in use');
  });

  test('leaves the commit that it held of unknown outcome', async () => {
    onCall = (method) => method === 'commit' && threads[0].terminate();
    await expect(room.write([{ dana: {} }])).rejects.toMatchObject({ code: 'outcome-unknown' });
  });

  test('part way through a large commit is not followed by one that stores the rest', async () => {
    await store.close();
    const engine = await Engine.open({ directory });
    expect(() => engine.stage(1, 'hall', [], false)).toThrow('restarted');
    await engine.close();
  });

  test('is not replaced by one on another store, or on none', async () => {
    await room.write([{ dana: {} }]);
    await threads[0].terminate();
    const kept = scratchDirectory();
    cpSync(directory, kept, { recursive: true });
    const nextCrash = async () => (await once((await once(process, 'worker'))[0], 'error'))[0].message;

    rmSync(directory, { recursive: true });
    expect(await nextCrash()).toMatch('has gone');
    expect(existsSync(directory)).toBe(false);

    copyFixture(2, directory);
    expect(await nextCrash()).toMatch('has been replaced');
    await expect(store.ping()).rejects.toMatchObject(refused);

    rmSync(directory, { recursive: true });
    cpSync(kept, directory, { recursive: true });
    await recovered();
    await room.expectStored();
  });
});

test('of two commits on one version, the second is refused', async () => {
  const begin = () => store.transact(new Map([['hall', room.head]]));
  const commit = { room: 'hall', changes: [], leaseSets: [], purge: false };
  for (const capacity of [1, 2]) {
    const [first, late] = await Promise.all([begin(), begin()]);
    const head = { ...room.head, version: room.head.version + 1, capacity, stored: true };
    const rival = { ...commit, head: { ...head, capacity: 99 } };
    expect((await first.commit([{ ...commit, head }, rival])).get('hall').message).toMatch('another commit');
    expect((await late.commit([rival])).get('hall').message).toMatch('does not follow');
    await store.close();
    await open();
    expect(room.head).toEqual(head);
  }
});

test("another room's block is refused, though its checksum is sound", async () => {
  const [lab, yard] = [await ModelRoom.load(store, 'lab'), await ModelRoom.load(store, 'yard')];
  for (const one of [room, lab, yard]) await one.write([{ [`of ${one.name}`]: {} }]);
  await store.trim(KEEP_ALL);
  const keyOf = (name: string) => `(SELECT key FROM rooms WHERE name = '${name}')`;
  execute(fileIn(directory), `UPDATE blocks SET owner = ${keyOf('hall')} WHERE owner = ${keyOf('lab')}`);
  const wrong = { ...refused, message: expect.stringContaining('not the one asked for') };
  await expect(ModelRoom.load(store, 'hall')).rejects.toMatchObject(wrong);
  await yard.expectStored();
});

test('a bug in the thread is no 503, and keeps its stack', async () => {
  const error = await store.list(undefined).catch((error) => error);
  expect(error).toBeInstanceOf(TypeError);
  expect(error.stack).toContain('reader.js');
  const head = { ...room.head, version: 1, count: null, stored: true };
  const purge = { room: 'hall', head: { ...head, capacity: 1 }, changes: [], leaseSets: [], purge: true };
  const broken = await (await room.begin()).commit([purge]).catch((error) => error);
  expect(broken.message).toMatch('constraint');
  expect(broken).not.toBeInstanceOf(Problem);
  expect(await store.ping()).toEqual({ writable: true });
});

test.each(['new', 'of format 1'])(
  'a file that is %s gives space back after a large purge',
  async (origin) => {
    if (origin !== 'new') {
      await store.close();
      directory = scratchDirectory();
      copyFixture(1, directory);
      await open();
    }
    const large = await ModelRoom.load(store, 'large');
    await large.write([crowd(2000, { text: 'x'.repeat(4000) })]);
    // This goes to the end of the file, and so has to be moved.
    const stays = await ModelRoom.load(store, 'stays');
    await stays.write([crowd(100, { text: 'y'.repeat(2000) })]);
    expect(await store.size()).toBeGreaterThan(8_000_000);
    await large.purge();
    await store.trim(KEEP_ALL);
    expect(statSync(fileIn(directory)).size).toBeLessThan(1_000_000);
    expect(await store.size()).toBeLessThan(3_000_000);
    await stays.expectStored();
  },
);
