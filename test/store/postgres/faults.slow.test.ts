import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { ANSWER_MS, FROZEN_MS } from '../../../src/store/postgres/pool/connection.js';
import { postgresAvailable, sql } from '../../support/postgres.js';
import { crowd, KEEP_ALL } from '../model-room.js';
import { capping, catchUp, eventually, expectSameCopy, lock, openNode, roomOn, twoNodes } from './nodes.js';

const NOT_APPLIED = { status: 503, code: 'not-applied' };
const UNKNOWN = { status: 503, code: 'outcome-unknown' };
const writes = (chunk: Buffer) => chunk.includes('roomstream_put');

describe.skipIf(!postgresAvailable)('a store whose database fails', () => {
  test('a commit whose answer is lost is unknown, and the log puts the copy right', async () => {
    const { relay, a, b } = await twoNodes();
    relay.intercept((chunk, { client, server }) => {
      if (writes(chunk)) client.destroy();
      server.write(chunk);
      // Closing both ways could reach the database first.
      if (writes(chunk)) client.removeAllListeners('close');
    });
    await expect(a.write([{ dana: {} }])).rejects.toMatchObject(UNKNOWN);
    relay.intercept(undefined);
    await a.write([{ brett: {} }]);
    expect([...a.entries.keys()]).toEqual(['dana', 'brett']);
    await catchUp(b);
    expect(b.head.revision).toBe(2);
  });

  test('a commit that is lost on its way is unknown too, and leaves nothing', async () => {
    const { relay, a } = await twoNodes();
    relay.intercept((chunk, { server }) => (writes(chunk) ? relay.cut() : server.write(chunk)));
    await expect(a.write([{ dana: {} }])).rejects.toMatchObject(UNKNOWN);
    relay.intercept(undefined);
    await a.write([{ brett: {} }]);
    await a.expectStored();
  });

  test('a large commit that is cut part way is surely not applied', async () => {
    const { relay, a } = await twoNodes();
    relay.intercept((chunk, { server }) => (chunk.includes('"p4500"') ? relay.cut() : server.write(chunk)));
    await expect(a.write([crowd(6000)])).rejects.toMatchObject(NOT_APPLIED);
    relay.intercept(undefined);
    await a.expectStored();
  });

  test('a commit that the database refuses is not applied, in any part', async () => {
    const { url, a } = await twoNodes();
    await sql(url, 'alter table roomstream_rooms add check (count < 2)');
    await expect(a.write([{ dana: {} }, { brett: {} }])).rejects.toMatchObject(NOT_APPLIED);
    await a.write([{ chris: {} }]);
    await a.expectStored();
  });

  test('a commit that does not follow is refused by the database too, as a bug', async () => {
    const { url, a } = await twoNodes();
    await a.write([{ dana: {} }]);
    for (const purge of [false, true]) {
      await catchUp(a);
      const batch = await a.begin();
      await sql(url, 'update roomstream_rooms set version = version + 1');
      await expect(batch.commit([{ ...capping(a, 5), purge }])).rejects.toMatchObject({
        name: 'Error',
        message: expect.stringContaining('does not follow'),
      });
    }
    expect((await roomOn(a, 'hall')).head).toMatchObject({ count: 1, capacity: null });
  });

  test('a bug in what is committed is a plain error, and frees the room', async () => {
    const { a, b } = await twoNodes();
    const batch = await a.begin();
    const commit = { ...capping(a, 1), leaseSets: [{ id: 'dana' }] };
    await expect(batch.commit([commit])).rejects.toThrow(TypeError);
    await b.write([{ dana: {} }]);
    await b.expectStored();
  });

  test.each([
    ['a missing revision', 'delete from roomstream_changes where revision = 2'],
    ['the block of another revision', `update roomstream_changes set block = '1' || substr(block, 2)`],
  ])('%s is reported as damage, and never skipped', async (_, damage) => {
    const { url, a, b } = await twoNodes();
    await a.write([{ dana: {} }, { brett: {} }, { chris: {} }]);
    await sql(url, damage);
    const refusal = { ...NOT_APPLIED, cause: { message: expect.stringContaining('does not hold revision') } };
    await expect(a.read(0, 3)).rejects.toMatchObject(refusal);
    await expect(catchUp(b)).rejects.toMatchObject(refusal);
  });

  test.each([3, 3000])('a room of %i that lacks an occupant is not loaded', async (size) => {
    const { url, a } = await twoNodes();
    await a.write([crowd(size)]);
    await sql(url, `delete from roomstream_occupants where id = 'p1'`);
    await expect(roomOn(a, 'hall')).rejects.toThrow('damaged');
  });

  test('a store of a later format is refused, not served from an old copy', async () => {
    const { url, a } = await twoNodes();
    await sql(url, `update roomstream_store set format = format + 1`);
    const refusal = { ...NOT_APPLIED, cause: { message: expect.stringContaining('replace this node') } };
    await expect(catchUp(a)).rejects.toMatchObject(refusal);
    await expect(a.write([{ dana: {} }])).rejects.toMatchObject(refusal);
    await expect(a.store.ping()).rejects.toMatchObject(refusal);
  });

  test.each([0, 1, 2])(
    'a copy with a commit that a disk has lost is reloaded, %i commits later',
    async (later) => {
      const { url, a, b } = await twoNodes();
      await a.write([{ dana: {} }], { at: 1000 });
      await catchUp(b);
      await sql(url, 'create table standby as table roomstream_rooms');
      await a.write([{ lost: {} }], { at: 2000 });
      await sql(
        url,
        `delete from roomstream_rooms; insert into roomstream_rooms table standby;
       delete from roomstream_changes where revision = 2; delete from roomstream_occupants where id = 'lost'`,
      );
      for (let i = 0; i < later; i++) await b.write([{ brett: { i } }], { at: 3000 });
      expect(await catchUp(a)).toMatchObject({ whole: true });
      expectSameCopy(a, b);
    },
  );

  test('a warning at the commit that is not about the standby leaves no doubt', async () => {
    const { url, a } = await twoNodes();
    await sql(
      url,
      `create function warn() returns trigger language plpgsql as $$ begin raise warning 'mind'; return null; end $$;
       create constraint trigger warn after insert on roomstream_changes initially deferred
         for each row execute function warn()`,
    );
    await a.write([{ dana: {} }]);
    await a.expectStored();
  });

  test('commits are synchronous even where the default is not', async () => {
    const { url } = await twoNodes();
    await sql(
      url,
      `alter table roomstream_rooms add check (not stored or current_setting('synchronous_commit') = 'on')`,
    );
    const lax = new URL(url);
    lax.searchParams.set('options', `${lax.searchParams.get('options')} -csynchronous_commit=off`);
    const room = await roomOn({ store: await openNode(lax.href) }, 'hall');
    await room.write([{ dana: {} }]);
    await room.write([{ brett: {} }]);
    await room.expectStored();
  });
});

// These wait out real timeouts, so they do it side by side.
describe.skipIf(!postgresAvailable).concurrent('timeouts', () => {
  test('a silent database fails every call, and dead connections do not delay recovery', async (context) => {
    const { relay, a } = await twoNodes({ context });
    await a.write([{ dana: {} }]);
    const { store, head } = a;
    await Promise.all(Array.from({ length: 10 }, () => store.kept('hall')));
    relay.silence();
    const calls = [store.ping(), catchUp(a), lock(store, 'hall', head), store.due(0), store.trim(KEEP_ALL)];
    for (const result of await Promise.allSettled(calls)) {
      expect(result).toMatchObject({ reason: NOT_APPLIED });
    }
    relay.heal();
    await a.write([{ brett: {} }]);
    await a.expectStored();
  });

  test('once connecting has timed out, calls fail without waiting, until it works again', async (context) => {
    const { relay, a } = await twoNodes({ context });
    relay.silence();
    await Promise.allSettled([a.store.ping(), a.store.kept('hall')]);
    const first = await Promise.race([a.store.ping().catch((error) => error), turn()]);
    expect(first).toMatchObject(NOT_APPLIED);
    relay.heal();
    await eventually(() => a.store.ping().then(() => 'ready'), context.expect).toBe('ready');
  });

  test('a node that falls silent loses its lock, though nobody waits for it', async (context) => {
    const { url, relay, a, b } = await twoNodes({ context });
    const batch = await a.begin();
    relay.silence();
    await eventually(() => sql(url, `select roomstream_acquire('hall', 0) as free`), context.expect).toEqual([
      { free: true },
    ]);
    await b.write([{ dana: {} }]);
    const late = batch.commit([capping(a, 1)]);
    await expect(late).rejects.toMatchObject({ status: 503 });
    await b.expectStored();
  });

  test('a node that freezes in the middle of a statement loses its lock', async (context) => {
    const { relay, a, b } = await twoNodes({ context });
    const frozen = new Promise<void>((resolve) => {
      relay.intercept((chunk, { server }) => {
        if (!writes(chunk)) return server.write(chunk);
        server.write(chunk.subarray(0, chunk.indexOf('{"id"')));
        relay.silence();
        resolve();
      });
    });
    const lost = a.write([{ dana: {} }]).catch((error) => error);
    await frozen;
    await b.write([{ brett: {} }]);
    expect(await lost).toMatchObject(UNKNOWN);
    await b.expectStored();
  });

  test('a long wait for the pool is no failure', async (context) => {
    const { a } = await twoNodes({ poolSize: 1, context });
    const batch = await lock(a.store, 'other');
    const waiting = a.write([{ dana: {} }]);
    await sleep(ANSWER_MS + 1000);
    batch.release();
    await waiting;
    await a.expectStored();
  });

  test('a node that is only slow keeps its lock', async (context) => {
    const { a, b } = await twoNodes({ context });
    const batch = await a.begin();
    const waiting = b.write([{ dana: {} }]);
    await sleep(FROZEN_MS + 1500);
    await batch.commit([capping(a, 7)]);
    await waiting;
    expect(b.head).toMatchObject({ version: 2, capacity: 7 });
  });
});
