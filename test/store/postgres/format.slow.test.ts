import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freshDatabaseUrl, postgresAvailable, sql } from '../../support/postgres.js';
import { openRooms } from '../../support/rooms.js';
import { expectSite } from '../sqlite/story.js';
import { eventually, openNode, roomOn, statisticsOf } from './nodes.js';

const START = Date.parse('2026-01-01T09:00:00.000Z');

const fixtureOf = (format: number) =>
  new URL(`../../fixtures/postgres-format-${format}.sql`, import.meta.url);

/** As if the store had always been there, unless it is to count as `moved`. */
async function restore(format: number, { moved = false } = {}) {
  const url = await freshDatabaseUrl();
  await sql(url, await readFile(fixtureOf(format), 'utf8'));
  if (format >= 4 && !moved) await sql(url, 'update roomstream_store set origin = roomstream_origin()');
  return url;
}

async function openFixture(format: number) {
  const url = await restore(format);
  return { url, store: await openNode(url) };
}

describe.skipIf(!postgresAvailable).each([1, 2, 3, 4])('a store of format %i', (format) => {
  test('opens with all that it held, and takes writes', async () => {
    const { store } = await openFixture(format);
    const hall = await roomOn({ store }, 'hall');
    expect(hall.head).toMatchObject({ revision: 3, count: 1, capacity: 10, due: START + 60_000 });
    expect(hall.entries.get('dana')?.dataText).toBe('{"team":"blue 😀"}');
    expect(hall.leases.get('dana')).toEqual([{ name: 'tab', ttl: 60, deadline: START + 60_000 }]);
    expect((await roomOn({ store }, 'gone')).head).toMatchObject({ revision: 2, stored: false });
    expect((await roomOn({ store }, 'slotted')).head.revision).toBe(format === 1 ? 2 : 7);
    expect(await store.revisionAt('hall', START + 1500)).toBe(2);
    hall.log = await hall.read(0, 3);
    expect(hall.log).toMatchObject([
      { revision: 1, after: { id: 'brett' } },
      { revision: 1, after: { id: 'dana' } },
      { revision: 2, before: { dataText: '{"team":"red"}' } },
      { revision: 3, before: { id: 'brett' }, after: undefined, lastSeenAt: START + 500 },
    ]);
    await hall.write([{ ashley: {} }]);
    await hall.expectStored();
  });

  if (format >= 3)
    test('has its seq values and its erasure', async () => {
      await expectSite((await openFixture(format)).store);
    });

  test('knows what its rooms have lost, and is trimmed of nothing by a start without flags', async () => {
    const url = await restore(format);
    const history = () => sql(url, 'select room, revision from roomstream_changes order by 1, 2');
    const held = await history();
    await sql(url, `update roomstream_rooms set kept_changes = 3e6, kept_bytes = 3e9 where room = 'hall'`);
    const store = await openNode(url);
    await openRooms(store).set.tidy();
    expect(await history()).toEqual(held);
    expect(store.epoch).toBe('a5c6e6b849ece608');
    expect(await store.kept('hall')).toEqual({ revision: 0, at: 0 });
    expect(await store.kept('gone')).toEqual({ revision: 2, at: 0 });
    if (format >= 3) expect(await store.kept('site')).toMatchObject({ revision: 2, lost: 'age' });
  });

  if (format >= 4)
    test('has its secret, facts, forgotten names and events, also after the step of a restore', async () => {
      const store = await openNode(await restore(format, { moved: true }));
      expect(store.epoch).not.toBe('a5c6e6b849ece608');
      expect(await readFile(fixtureOf(format), 'utf8')).toContain(`'${store.secret}'`);
      expect([...(await store.facts.read('withdrawn')).facts]).toEqual([['erin', START]]);
      expect(await store.kept('purged')).toMatchObject({ at: START + 6000, lost: 'purge' });
      const { head } = await roomOn({ store }, 'timed');
      expect(head.lastEventAt).toBe(START + 60_000);
      const events = [];
      for await (const chunk of store.events('timed', { after: -1, upTo: 9e12, version: head.version }))
        events.push(...chunk);
      expect(events).toMatchObject([
        { id: 'dana', time: START, dataText: '{"zone":"a"}', until: START + 3_600_000 },
        { id: 'dana', time: START + 60_000, dataText: undefined },
      ]);
    });

  if (format < 4)
    test("loses the samples of people that the planner's statistics held", async () => {
      const url = await restore(format);
      await sql(url, `insert into roomstream_occupants values ('other', 'dana', '{"id":"dana"}')`);
      expect(await statisticsOf(url)).toContain('dana');
      await openNode(url);
      expect(await statisticsOf(url)).not.toContain('dana');
    });

  test("ends up with a new store's definitions, so none has changed without a migration", async () => {
    const definitions = `
      select proname::text as name, prosrc as text from pg_proc
        where pronamespace = current_schema()::regnamespace
      union all select table_name || '.' || column_name, data_type from information_schema.columns
        where table_schema = current_schema()
      union all select indexname, replace(indexdef, schemaname, '') from pg_indexes
        where schemaname = current_schema()
      order by name`;
    const fresh = await freshDatabaseUrl();
    await openNode(fresh);
    expect(await sql((await openFixture(format)).url, definitions)).toEqual(await sql(fresh, definitions));
  });
});

describe.skipIf(!postgresAvailable)('upgrading from format 1', () => {
  test('the single floor stays under every name', async () => {
    const { store } = await openFixture(1);
    expect(store.summary).toContain('upgraded from format 1');
    const room = await roomOn({ store }, 'new');
    await room.write([{ dana: {} }]);
    await room.purge();
    expect([room.head.revision, (await roomOn({ store }, 'other')).head.revision]).toEqual([4, 2]);
  });

  test('a store further down the search path is upgraded in place, and named', async () => {
    const [own, first] = [new URL(await restore(1)), await freshDatabaseUrl()];
    const schemaOf = async (url: string) => (await sql(url, 'select current_schema() as name'))[0].name;
    const path = [await schemaOf(first), await schemaOf(own.href)];
    own.searchParams.set('options', `-csearch_path=${path}`);
    const store = await openNode(own.href);
    expect(store.summary).toContain(`in schema "${path[1]}", not in "${path[0]}"`);
    expect((await roomOn({ store }, 'hall')).head.count).toBe(1);
    const made = `select from pg_depend where refobjid = current_schema()::regnamespace`;
    expect(await sql(first, made)).toEqual([]);
  });
});

describe.skipIf(!postgresAvailable)('a node of 0.2.0 that is still running', () => {
  // What that release sent for each call of its store, in this order, to the fixture of format 3.
  const recording = readFileSync(new URL('../../fixtures/postgres-statements-0.2.0.json', import.meta.url));
  const calls: Record<string, pg.QueryConfig[]> = JSON.parse(recording.toString());

  async function oldNode() {
    const url = await restore(3);
    const client = new pg.Client(url);
    await client.connect();
    onTestFinished(() => client.end());
    const send = async (statements: pg.QueryConfig[]) => {
      for (const statement of statements) await client.query(statement);
    };
    const attempt = (statements: pg.QueryConfig[]) =>
      send(statements).then(
        () => 'done',
        (error) => client.query('rollback').then(() => error.code),
      );
    return { url, send, attempt };
  }

  const everyRow = (url: string) =>
    sql(
      url,
      `select query_to_xml('table ' || tablename, false, false, '')::text from pg_tables
       where schemaname = current_schema() order by tablename`,
    );
  /** Raised by the check, or a function that is gone. That release answers both with 503, on /readyz too. */
  const REFUSED = /^(P0001|42883)$/;

  test('works until the upgrade', async () => {
    const { attempt } = await oldNode();
    for (const statements of Object.values(calls)) expect(await attempt(statements)).toBe('done');
  });

  test('fails every call after it, and touches nothing', async () => {
    const { url, attempt } = await oldNode();
    await openNode(url);
    const before = await everyRow(url);
    for (const [name, statements] of Object.entries(calls))
      expect(await attempt(statements), name).toMatch(REFUSED);
    expect(await everyRow(url)).toEqual(before);
  });

  test('finishes the write that it has begun, and not one that waited for the upgrade', async () => {
    const { url, send } = await oldNode();
    const late = new pg.Client(url);
    await late.connect();
    onTestFinished(() => late.end());
    const waiters = () =>
      sql(url, `select from pg_locks where not granted and relation = 'roomstream_store'::regclass`);
    // This holds the upgrade up once it has the store to itself.
    await late.query('begin; lock table roomstream_occupants in access share mode');
    await send(calls.write.slice(0, 2));
    const opening = openNode(url);
    await eventually(waiters).toHaveLength(1);
    await send(calls.write.slice(2));

    const upgrading = `select from pg_locks
      where granted and mode = 'AccessExclusiveLock' and relation = 'roomstream_store'::regclass`;
    await eventually(() => sql(url, upgrading)).toHaveLength(1);
    const purge = send(calls.purge).catch((error) => error);
    await eventually(waiters).toHaveLength(1);
    await late.query('commit');
    expect(await purge).toBeInstanceOf(pg.DatabaseError);
    expect([...(await roomOn({ store: await opening }, 'hall')).entries.keys()]).toEqual(['ashley', 'dana']);
  });
});
