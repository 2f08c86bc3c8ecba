import fc from 'fast-check';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { timedEvent } from '../../../src/model/person-event.js';
import { NEW_STORE_FLOOR } from '../../../src/room/store.js';
import { postgresAvailable, sql } from '../../support/postgres.js';
import { crowd, KEEP_ALL, twinOf } from '../model-room.js';
import {
  capping,
  catchUp,
  eventually,
  expectSameCopy,
  lock,
  openNode,
  roomOn,
  someoneWaitsFor,
  twoNodes,
} from './nodes.js';

const tab = (deadline: number) => [{ name: 'tab', ttl: 1.5, deadline }];

describe.skipIf(!postgresAvailable)('nodes that share a store', () => {
  test("one node's changes and leases reach another as a step, not a reload", async () => {
    const { a, b } = await twoNodes();
    await a.write([{ dana: {} }, { brett: {} }], { leases: { dana: tab(5), brett: tab(6) }, due: 5 });
    expect(await catchUp(b)).toMatchObject({ whole: false });
    await a.write([{ dana: null }], { leases: { brett: tab(7.5) }, capacity: 9 });
    expect(await catchUp(b)).toMatchObject({ whole: false });
    expectSameCopy(a, b);
    expect(await catchUp(b)).toBeUndefined();
  });

  test.each(['fetch', 'transact'])('a step too large for one answer is paged by %s', async (way) => {
    const { a, b } = await twoNodes();
    const leases = Object.fromEntries(Object.keys(crowd(2500)).map((id) => [id, tab(9)]));
    await a.write([crowd(2500, { text: 'x'.repeat(200) }), { p7: null }], { leases });
    if (way === 'fetch') expect(await catchUp(b)).toMatchObject({ whole: false });
    else {
      await b.write([{ dana: {} }]);
      await catchUp(a);
    }
    expectSameCopy(a, b);
  });

  test('lease sets that hold much data come in parts of bounded size', async () => {
    const { a, b } = await twoNodes();
    const dataText = JSON.stringify({ text: 'x'.repeat(60_000) });
    const leaseSets = Object.keys(crowd(50)).map((id) => ({
      id,
      leases: [],
      latest: timedEvent(id, 1, dataText, 1),
    }));
    const commit = capping(a, 1);
    await (await a.begin()).commit([{ ...commit, head: { ...commit.head, due: 5e12 }, leaseSets }]);
    for (const known of [b.head, undefined]) {
      const sizes = [];
      for await (const part of (await b.store.fetch('hall', known)).parts) sizes.push(part.leaseSets.length);
      expect(sizes).toEqual([9, 9, 9, 9, 9, 5]);
    }
  });

  test('a writer waits for the lock, then sees what was committed under it', async () => {
    const { url, a, b } = await twoNodes();
    const first = await a.begin();
    const second = lock(b.store, 'hall', b.head);
    await someoneWaitsFor(url, 'hall');
    await first.commit([capping(a, 3)]);
    expect((await second).updates.get('hall')?.head).toEqual(capping(a, 3).head);
    (await second).release();
  });

  test('first commits that race each get a revision', async () => {
    const { a, b } = await twoNodes();
    for (let i = 0; i < 20; i++) {
      const copies = [await roomOn(a, `room ${i}`), await roomOn(b, `room ${i}`)];
      await Promise.all(copies.map((copy, n) => copy.write([{ [n]: {} }])));
      expect(copies.map(({ head }) => head.revision).sort()).toEqual([1, 2]);
    }
  });

  test("an unused room's revision does not go back when the floor rises during its first commit", async () => {
    const { a, b } = await twoNodes();
    const first = await a.begin();
    const other = await roomOn(b, twinOf('hall'));
    await other.write([{ dana: {} }, { brett: {} }]);
    await other.purge();
    expect(other.head.revision).toBe(3);
    expect((await roomOn(b, 'hall')).head).toEqual(NEW_STORE_FLOOR);
    first.release();
    await eventually(async () => (await roomOn(b, 'hall')).head.revision).toBe(3);
  });

  test('a room is not claimed while the floor is rising', async () => {
    const { url, relay, a, b } = await twoNodes();
    const other = await roomOn(a, twinOf('hall'));
    await other.write([{ dana: {} }]);
    const withheld = new Promise<() => void>((resolve) => {
      relay.intercept((chunk, { server }) => {
        if (!chunk.includes('roomstream_purge')) return server.write(chunk);
        // A simple query begins five bytes before its text.
        const commit = chunk.lastIndexOf('commit') - 5;
        server.write(chunk.subarray(0, commit));
        resolve(() => server.write(chunk.subarray(commit)));
      });
    });
    const purged = other.purge();
    const letCommit = await withheld;
    await eventually(() => sql(url, `select roomstream_acquire('', 0) as free`)).toEqual([{ free: false }]);
    const written = b.write([{ brett: {} }]);
    await someoneWaitsFor(url, '');
    letCommit();
    await Promise.all([purged, written]);
    expect(b.head.revision).toBe(3);
  });

  test('the claim of a node that died is cleared by trimming, and a live one is not', async () => {
    const { url, relay, a, b } = await twoNodes();
    const batch = await a.begin();
    const rowsAfterTrim = async () => {
      expect(await b.store.trim(KEEP_ALL)).toEqual([]);
      return sql(url, 'select room from roomstream_rooms');
    };
    expect(await rowsAfterTrim()).toEqual([{ room: 'hall' }]);
    relay.cut();
    await eventually(rowsAfterTrim).toEqual([]);
    batch.release();
  });

  test.each([null, 5])('an old copy of a room purged at capacity %s is replaced', async (capacity) => {
    const { a, b } = await twoNodes();
    await a.write([{ dana: {} }], { leases: { dana: tab(1) }, capacity });
    await catchUp(b);
    await a.purge();
    await a.write([{ ashley: {} }]);
    expect(await catchUp(b)).toMatchObject({ whole: true });
    expectSameCopy(a, b);
  });

  test('a node that fell behind the kept log reloads', async () => {
    const { a, b } = await twoNodes();
    await a.write([{ dana: {} }, { brett: {} }, { dana: null }]);
    await a.store.trim({ ...KEEP_ALL, changes: 1 });
    expect(await catchUp(b)).toMatchObject({ whole: true });
    expectSameCopy(a, b);
  });

  test('renewals and ended leases leave nothing behind, and a node that missed them reloads', async () => {
    const { url, a, b } = await twoNodes();
    await a.write([{ dana: {}, brett: {} }], { leases: { dana: tab(0), brett: tab(0) } });
    await catchUp(b);
    for (let i = 1; i <= 30; i++) await a.write([], { leases: { dana: tab(i) } });
    await a.write([], { leases: { brett: [] } });
    expect(await sql(url, 'select from roomstream_changes')).toHaveLength(1);
    await a.store.trim({ ...KEEP_ALL, seconds: 0 });
    expect(await sql(url, 'select id from roomstream_lease_sets')).toEqual([{ id: 'dana' }]);
    expect(await catchUp(b)).toMatchObject({ whole: true });
    expectSameCopy(a, b);
  });

  test('more locked rooms than connections leave the other rooms working', async () => {
    const { url, b } = await twoNodes({ poolSize: 4 });
    const names = ['1', '2', '3', '4', '5', '6'];
    const holder = await openNode(url);
    const held = await Promise.all(names.map((name) => lock(holder, name)));
    let waiting = names.length;
    const waits = names.map(async (name) => {
      (await lock(b.store, name)).release();
      waiting--;
    });
    await someoneWaitsFor(url, '6');
    for (let i = 0; i < 10; i++) await b.write([{ dana: { i } }]);
    await b.expectStored();
    expect(waiting).toBe(names.length);
    for (const batch of held) batch.release();
    await Promise.all(waits);
  });

  test('a room that is alone in its batch can read its log, though no other connection is free', async () => {
    const { a } = await twoNodes({ poolSize: 1 });
    await a.write([{ dana: {} }]);
    const batch = await a.begin();
    await a.expectChanges((await a.store.kept('hall')).revision, 1);
    await batch.commit([capping(a, 3)]);
    await a.expectChanges(0, 1);
  });

  test('a reader that stalls holds no connection', async () => {
    const { a } = await twoNodes({ poolSize: 1 });
    await a.write([crowd(5000)]);
    const history = a.store.changes('hall', 0, 1)[Symbol.asyncIterator]();
    expect((await history.next()).value.length).toBeLessThan(5000);
    await a.write([{ dana: {} }]);
  });

  test('a load reads only as far as its parts are taken, and then frees its connection', async () => {
    const { relay, a, b } = await twoNodes({ poolSize: 1 });
    await b.write([crowd(10_000)]);
    let pages = 0;
    relay.intercept((chunk, { server }) => {
      if (chunk.includes('roomstream_occupants_page')) pages++;
      server.write(chunk);
    });
    const load = async () =>
      (await a.store.fetch('hall', undefined))?.parts as AsyncIterableIterator<unknown>;
    await (await load()).return?.();
    for await (const _ of await load()) break;
    await a.store.kept('hall');
    // The part that was taken, and the one that was read ahead.
    expect(pages).toBe(2);
  });

  test('trimming cannot take the log that a writer is catching up from', async () => {
    const { a, b } = await twoNodes();
    await a.write([crowd(3000, { text: 'x'.repeat(200) })]);
    const batch = await lock(b.store, 'hall', b.head);
    await a.store.trim({ ...KEEP_ALL, changes: 0 });
    expect(batch.updates.get('hall')?.whole).toBe(false);
    await b.apply(batch.updates.get('hall'));
    batch.release();
    expectSameCopy(a, b);
  });

  test('one query tells which rooms have been written or forgotten since a mark', async () => {
    const { a, b } = await twoNodes();
    const [renewed, gone] = [await roomOn(b, 'renewed'), await roomOn(b, 'gone')];
    for (const room of [renewed, gone]) await room.write([{ dana: {} }]);
    const { mark } = await a.store.activity(undefined);
    await b.write([{ dana: {} }, { brett: {} }]);
    await renewed.write([], { leases: { dana: tab(1) } });
    await gone.purge();
    const news = await a.store.activity(mark);
    expect(Object.fromEntries(news.rooms)).toEqual({ hall: 2, renewed: 1 });
    expect(['gone', 'hall'].map(news.mayBeForgotten)).toEqual([true, false]);
  });

  test('a fact that commits after a later one is still read from the mark', async () => {
    const { url, a, b } = await twoNodes();
    const slow = new pg.Client(url);
    await slow.connect();
    onTestFinished(() => slow.end());
    await slow.query(`begin; select roomstream_put_facts('withdrawn', '{dana}', '{1}', false)`);
    await b.store.facts.write('withdrawn', [['brett', 2]]);
    const { facts, mark } = await a.store.facts.read('withdrawn');
    expect([...facts]).toEqual([['brett', 2]]);
    await slow.query('commit');
    let next = await a.store.facts.read('withdrawn', mark);
    expect(next.facts.get('dana')).toBe(1);
    await eventually(async () => {
      next = await a.store.facts.read('withdrawn', next.mark);
      return next.facts.size;
    }).toBe(0);
  });

  test('probes are answered while every other connection is taken', async () => {
    const { a } = await twoNodes({ poolSize: 3 });
    const held = await Promise.all(['1', '2'].map((name) => lock(a.store, name)));
    let written = false;
    const waiting = a.write([{ dana: {} }]).then(() => {
      written = true;
    });
    expect([(await a.store.due(0)).rooms, await a.store.ping()]).toEqual([[], { writable: true }]);
    expect(written).toBe(false);
    for (const batch of held) batch.release();
    await waiting;
  });

  test('hints name the rooms that other nodes changed, and return after a cut', async () => {
    const { relay, a, b } = await twoNodes();
    const hinted = new Set();
    a.store.watch?.((room) => hinted.add(room));
    for (const name of ['before', `after "'\\ 😀`]) {
      const room = await roomOn(b, name);
      await a.write([{ dana: { name } }]).catch(() => {});
      await eventually(async () => {
        await room.write([], { capacity: room.head.version });
        return hinted.has(name);
      }).toBe(true);
      relay.cut();
    }
    expect(hinted.has('hall')).toBe(false);
  });

  test('any interleaving of two nodes leaves equal copies', async () => {
    const { a, b } = await twoNodes();
    const step = fc.tuple(fc.nat(1), fc.nat(6), fc.constantFrom('dana', 'brett', 'chris'));
    let run = 0;
    const property = fc.asyncProperty(fc.array(step, { minLength: 15 }), async (steps) => {
      const copies = [await roomOn(a, `room ${++run}`), await roomOn(b, `room ${run}`)];
      for (const [n, [node, kind, id]] of steps.entries()) {
        const copy = copies[node];
        await catchUp(copy);
        const present = copy.entries.has(id);
        if (kind < 2) await copy.write([{ [id]: { n } }], { leases: { [id]: tab(n) } });
        else if (kind === 2 && present) await copy.write([{ [id]: null }]);
        else if (kind === 3 && present) await copy.write([], { leases: { [id]: [] } });
        else if (kind === 4) await copy.store.trim({ ...KEEP_ALL, seconds: 0 });
        else if (kind === 5) await copy.purge();
        else await copy.write([], { capacity: n % 2 ? null : n });
        expectSameCopy(copy, await roomOn(copy, copy.name));
      }
    });
    await fc.assert(property, { seed: 7, numRuns: 12 });
  });
});
