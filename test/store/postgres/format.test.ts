import { readFile } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { freshDatabaseUrl, postgresAvailable, sql } from '../../support/postgres.js';
import { openNode, roomOn } from './nodes.js';

const START = Date.parse('2026-01-01T09:00:00.000Z');

async function openFixture() {
  const url = await freshDatabaseUrl();
  await sql(url, await readFile(new URL('../../fixtures/postgres-format-1.sql', import.meta.url), 'utf8'));
  return { url, store: await openNode(url) };
}

describe.skipIf(!postgresAvailable)('a store of format 1', () => {
  test('opens with all that it held, and takes writes', async () => {
    const { store } = await openFixture();
    const hall = await roomOn({ store }, 'hall');
    expect(hall.head).toMatchObject({ revision: 3, count: 1, capacity: 10, due: START + 60_000 });
    expect(hall.entries.get('dana')?.data).toEqual({ team: 'blue 😀' });
    expect(hall.leases.get('dana')).toEqual([{ name: 'tab', ttl: 60, deadline: START + 60_000 }]);
    expect((await roomOn({ store }, 'gone')).head).toMatchObject({ revision: 2, stored: false });
    expect(await store.revisionAt('hall', START + 1500)).toBe(2);
    hall.log = await hall.read(0, 3);
    expect(hall.log).toMatchObject([
      { revision: 1, after: { id: 'brett' } },
      { revision: 1, after: { id: 'dana' } },
      { revision: 2, before: { data: { team: 'red' } } },
      { revision: 3, before: { id: 'brett' }, after: undefined, lastSeenAt: START + 500 },
    ]);
    await hall.write([{ ashley: {} }]);
    await hall.expectStored();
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
    expect(await sql((await openFixture()).url, definitions)).toEqual(await sql(fresh, definitions));
  });
});
