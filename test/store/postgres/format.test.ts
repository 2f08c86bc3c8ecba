import { readFile } from 'node:fs/promises';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freshDatabaseUrl, postgresAvailable, sql } from '../../support/postgres.js';
import { expectSite } from '../sqlite/story.js';
import { eventually, openNode, roomOn } from './nodes.js';

const START = Date.parse('2026-01-01T09:00:00.000Z');

async function restore(format: number) {
  const url = await freshDatabaseUrl();
  const fixture = new URL(`../../fixtures/postgres-format-${format}.sql`, import.meta.url);
  await sql(url, await readFile(fixture, 'utf8'));
  return url;
}

async function openFixture(format: number) {
  const url = await restore(format);
  return { url, store: await openNode(url) };
}

describe.skipIf(!postgresAvailable).each([1, 2, 3])('a store of format %i', (format) => {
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

  test('a node of format 1 finishes its transaction first, and then works on by the new floor', async () => {
    const url = await restore(1);
    const old = new pg.Client(url);
    await old.connect();
    onTestFinished(() => old.end());
    const checked = `from roomstream_check(1, 'a5c6e6b849ece608')`;
    const lock = async (room: string) =>
      (await old.query(`select l.* ${checked}, roomstream_lock($1, null, null, null, 100) l`, [room])).rows[0]
        .standing;
    await old.query('begin');
    await lock('hall');
    const opening = openNode(url);
    const waiting = `select from pg_locks where not granted and relation = 'roomstream_store'::regclass`;
    await eventually(async () => (await old.query(waiting)).rows).toHaveLength(1);
    await old.query(`select roomstream_purge('hall', 4, 2, null, 5); commit`);
    const node = { store: await opening };

    await old.query(`select roomstream_claim('lab'); select roomstream_purge('lab', 9, 4, null, 6)`);
    for (const [room, revision] of Object.entries({ hall: 4, lab: 9, other: 4 })) {
      const { head } = await roomOn(node, room);
      expect(head).toMatchObject({ revision, stored: false });
      expect((await lock(room)).head).toEqual(head);
    }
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
