import fc from 'fast-check';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { Database } from '../../../src/store/sqlite/file/database.js';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { Engine } from '../../../src/store/sqlite/worker/engine.js';
import { scratchDirectory } from '../../support/stores.js';
import { crowd, KEEP_ALL, ModelRoom } from '../model-room.js';
import { fileIn, imageOf, queryValue } from './files.js';

let directory: string;
let store: SqliteStore;
let room: ModelRoom;
const stored = (sql: string) => queryValue(directory, sql);

beforeEach(async () => {
  directory = scratchDirectory();
  store = await SqliteStore.open(directory);
  room = await ModelRoom.load(store, 'hall');
});
afterEach(() => store.close());

async function reopen(between = async () => {}) {
  await store.close();
  await between();
  store = await SqliteStore.open(directory);
  room.store = store;
}

const afterCrash = () => SqliteStore.open(imageOf(directory, scratchDirectory()));

test('the epoch, the secret, facts, the floor, leases and what is kept survive a restart', async () => {
  const { epoch, secret } = store;
  await store.facts.write('webhook', [['hall', 1_800_000_000_000_001]]);
  const gone = await ModelRoom.load(store, 'gone');
  await gone.write([{ a: {} }, { b: {} }]);
  await gone.purge();
  await room.write([{ dana: {} }, { brett: {} }], {
    leases: { dana: [{ name: 'tab', ttl: 0.5, deadline: 1500.5 }] },
    due: 1500.5,
    capacity: 7,
  });
  await store.trim({ ...KEEP_ALL, changes: 1 });
  await reopen();
  expect(store).toMatchObject({ epoch, secret });
  expect([...(await store.facts.read('webhook')).facts]).toEqual([['hall', 1_800_000_000_000_001]]);
  expect(await store.kept('gone')).toMatchObject({ revision: 3, lost: 'purge' });
  expect((await ModelRoom.load(store, 'gone')).head).toEqual({ ...gone.head, revision: 3 });
  expect((await ModelRoom.load(store, 'unused')).head.revision).toBe(0);
  expect(await store.kept('hall')).toMatchObject({ revision: 1, lost: 'size' });
  expect((await store.due(0)).rooms).toEqual(['hall']);
  await room.expectStored();
});

test('a batch is one row of the journal; it defers a stale room and refuses only the commit that does not follow', async () => {
  const stale = room.head;
  await room.write([{ dana: {} }]);
  const known = new Map(['hall', 'a', 'b', 'wrong'].map((name) => [name, stale]));
  const batch = await store.transact(known);
  expect([...batch.deferred, ...batch.updates.keys()]).toEqual(['hall']);
  const commitOf = (name: string, version: number) => {
    const head = { ...stale, version, capacity: 3, stored: true };
    return { room: name, head, changes: [], leaseSets: [], purge: false };
  };
  const refused = await batch.commit([commitOf('a', 1), commitOf('wrong', 5), commitOf('b', 1)]);
  expect([...refused.keys()]).toEqual(['wrong']);
  expect(stored('SELECT count(*) FROM journal')).toBe(2);
  const listed = await store.list({ prefix: '', after: '', limit: 9 });
  expect(listed.map(({ room }) => room)).toEqual(['a', 'b', 'hall']);
});

test("other rooms' commits pass while a large one is staged, and a crash then shows none of it", async () => {
  await room.write([{ dana: {} }]);
  const other = await ModelRoom.load(store, 'other');
  let done = false;
  const large = room.write([crowd(3000, { text: 'x'.repeat(8000) })]).then(() => {
    done = true;
  });
  do await other.write([{ a: { n: other.head.revision } }]);
  while (!done && stored('SELECT count(*) FROM piles') === 0);
  expect(done).toBe(false);
  const [recovered] = await Promise.all([afterCrash(), large]);
  expect([...(await ModelRoom.load(recovered, 'hall')).entries.keys()]).toEqual(['dana']);
  await recovered.close();
  await room.expectStored();
});

test('blocks that were staged and never committed are deleted', async () => {
  await room.write([{ dana: {} }]);
  await reopen(async () => {
    const engine = await Engine.open({ directory });
    engine.stage(
      1,
      'hall',
      [{ kind: 'changes', position: 2, text: '2\t0\t\t\t{"id":"ghost","data":{}}\n' }],
      true,
    );
    await engine.trim(KEEP_ALL);
    await engine.close();
  });
  expect(stored('SELECT count(*) FROM texts')).toBe(2);
  await room.write([{ brett: {} }]);
  await room.expectStored();
  await store.trim(KEEP_ALL);
  expect(stored(`SELECT count(*) FROM texts WHERE instr(content, CAST('ghost' AS BLOB))`)).toBe(0);
  await room.expectStored();
});

test('a purge leaves no row behind, even of a room whose load was given up', async () => {
  await room.write([crowd(2000, { text: 'x'.repeat(2000) })]);
  for await (const _ of (await store.fetch('hall', undefined))?.parts ?? []) break;
  await room.purge();
  await store.trim(KEEP_ALL);
  for (const table of ['rooms', 'blocks', 'texts', 'piles', 'journal']) {
    expect(stored(`SELECT count(*) FROM ${table}`), table).toBe(0);
  }
  expect(stored('SELECT bytes FROM store')).toBe(0);
});

test('the file stops growing once history is at its bound', async () => {
  const pages = [];
  for (let round = 0; round < 30; round++) {
    await room.write([crowd(200, { round, text: 'x'.repeat(300) })]);
    await store.trim({ ...KEEP_ALL, changes: 1000 });
    pages.push(stored('PRAGMA file.page_count'));
  }
  expect(pages[29]).toBeLessThanOrEqual((pages[14] as number) * 1.05);
  await room.expectStored();
});

test('renewals alone do not pile up', async () => {
  await room.write([crowd(10)]);
  const renew = (deadline: number) =>
    Object.fromEntries(Object.keys(crowd(10)).map((id) => [id, [{ name: '', ttl: 100, deadline }]]));
  for (let i = 0; i < 110; i++) await room.write([], { leases: renew(i) });
  await store.trim(KEEP_ALL);
  const leaseSets = `SELECT sum(length(content)) FROM blocks JOIN texts USING (id) WHERE kind = 'holdings'`;
  expect(stored(leaseSets)).toBeLessThan(200);
  await room.expectStored();
});

test('writes and purges can land at any point of trimming and compaction', async () => {
  const text = 'x'.repeat(1000);
  for (const [round, purge] of fc.sample(fc.boolean(), { seed: 2, numRuns: 6 }).entries()) {
    await room.write([crowd(2500, { round, text })]);
    let trimming = true;
    const trimmed = store.trim({ ...KEEP_ALL, changes: 5 }).finally(() => {
      trimming = false;
    });
    for (let i = 0; trimming; i++) {
      const id = `p${i % 2500}`;
      const leases = { [id]: [{ name: `tab-${i}`, ttl: null, deadline: null }] };
      if (purge && i === round * 3) await room.purge();
      else if (i % 5 === 4 && i < 50) await room.write([crowd(150, { i, text })], { leases: { p0: [] } });
      else await room.write([{ [id]: { i } }], { leases });
    }
    await trimmed;
    await room.expectStored();
  }
  expect(stored('SELECT bytes - (SELECT total(bytes) FROM rooms) FROM store')).toBe(0);
});

test('a commit that gets no answer is of unknown outcome, and the next one learns what happened', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  await reopen();
  await room.write([{ dana: {} }]);
  // Another connection holds the write lock, so the commit cannot be answered before the clock has moved.
  const blocker = new Database(fileIn(directory));
  blocker.exec('BEGIN IMMEDIATE');
  const unanswered = room.write([{ brett: {} }]);
  for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate);
  blocker.close();
  vi.advanceTimersByTime(31_000);
  await expect(unanswered).rejects.toMatchObject({ status: 503, code: 'outcome-unknown' });
  await room.write([{ chris: {} }]);
  expect([room.head.revision, ...room.entries.keys()]).toEqual([3, 'dana', 'brett', 'chris']);
});

test('a line that is loaded keeps no more than itself alive', async () => {
  await room.write([crowd(4000, { text: '😀'.padEnd(1000) })]);
  const everyHundredth = async () =>
    [...(await ModelRoom.load(store, 'hall')).entries.values()].filter((_, i) => i % 100 === 0);
  const heap = () => {
    globalThis.gc?.();
    return process.memoryUsage().heapUsed;
  };
  const before = heap();
  const few = await everyHundredth();
  // All the lines take 8 MB.
  expect(heap() - before).toBeLessThan(2_000_000);
  expect(few).toHaveLength(40);
});

test('a compacted room is stored in id order, whatever the order of its arrivals', async () => {
  await room.write([crowd(5000, { n: 1 }, 'q'), crowd(5000, { n: 1 }, 'é'), crowd(5000)]);
  await store.trim({ ...KEEP_ALL, changes: 0 });
  await room.write([crowd(10, null, 'q1'), crowd(500, { n: 2 }), crowd(10, {}, 'a')]);
  await store.trim({ ...KEEP_ALL, changes: 0 });
  await reopen();
  await room.expectStored();
  const ids = [...(await ModelRoom.load(store, 'hall')).entries.keys()];
  expect(ids).toEqual(ids.toSorted());
});

test('an import is stored as pages, and a load gives later updates in their places', async () => {
  const ids = Array.from({ length: 3000 }, (_, n) => `${['', 'é', 'q"'][n % 3]}${(n * 7) % 3000}`);
  const setting = (some: string[], data: object | null) => Object.fromEntries(some.map((id) => [id, data]));
  await room.write([setting(ids, { text: 'ü'.repeat(30) })], { bulk: true });
  expect(stored(`SELECT count(*) FROM texts WHERE instr(content, CAST('=1' AS BLOB)) = 1`)).toBeGreaterThan(
    2,
  );
  await room.expectStored();
  await room.write([
    setting(ids.slice(0, 400), { n: 1 }),
    setting(ids.slice(300, 500), null),
    { '!': {}, '😀': {} },
  ]);
  await store.trim(KEEP_ALL);
  await room.write([setting(ids.slice(250, 350), { n: 2 })]);
  await room.expectStored();
  const loaded = [...(await ModelRoom.load(store, 'hall')).entries.keys()];
  expect(loaded).toEqual(loaded.toSorted());
  await store.trim({ ...KEEP_ALL, changes: 0 });
  await room.expectStored();
  expect(stored('SELECT bytes FROM store')).toBe(0);
});
