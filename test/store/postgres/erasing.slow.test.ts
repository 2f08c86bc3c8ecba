import { describe, expect, test } from 'vitest';
import { Rooms } from '../../../src/embedded/rooms.js';
import { openStore } from '../../../src/store/open-store.js';
import { copyStore } from '../../../src/store/postgres/copy-store.js';
import { freshDatabaseUrl, postgresAvailable, sql } from '../../support/postgres.js';
import { crowd, idsIn, openRooms } from '../../support/rooms.js';
import { scratchDirectory } from '../../support/stores.js';
import { eventually, statisticsOf } from './nodes.js';

async function tablesHolding(url: string, text: string) {
  const holds = (table) =>
    `select '${table}' as name from roomstream_${table} t where strpos(t::text, $1) > 0`;
  const query = ['occupants', 'lease_sets', 'changes', 'erasures'].map(holds).join(' union ');
  return (await sql(url, query, [text])).map(({ name }) => name).sort();
}

describe.skipIf(!postgresAvailable)('erasing on PostgreSQL', () => {
  test('no row keeps the person, and a node that missed it all loads the room again', async () => {
    const url = await freshDatabaseUrl();
    const [a, b] = [openRooms(await openStore(url)), openRooms(await openStore(url))];
    const room = a.room('r');
    await room.enter('dana', { ttl: 600, seq: 1 });
    expect(await idsIn(b.room('r'))).toEqual(['dana']);
    // More than one stretch of the rewriting, and more people than it searches for.
    await room.import(crowd(900, { note: 'x'.repeat(3000) }));
    await room.update('dana', { zone: 1 });
    for (const { id } of [{ id: 'dana' }, ...crowd(25)]) await room.leave(id, { purge: true });
    expect(await tablesHolding(url, 'dana')).toEqual(['changes', 'erasures', 'lease_sets']);
    await eventually(() => a.set.tidy().then(() => sql(url, 'select from roomstream_erasures'))).toEqual([]);
    for (const id of ['dana', 'u0000024']) expect(await tablesHolding(url, id)).toEqual([]);
    expect(await b.room('r').get('dana')).toBeUndefined();
    expect((await b.room('r').snapshot({ at: 3 })).count).toBe(875);
  });

  test("the planner's statistics hold nobody", async () => {
    const url = await freshDatabaseUrl();
    const room = openRooms(await openStore(url)).room('r');
    for (const id of ['dana', 'brett', 'chris']) await room.enter(id, { ttl: 600 });
    for (const id of ['dana', 'chris']) await room.leave(id, { purge: true });
    expect(await statisticsOf(url)).toMatch(/^(?!.*(dana|brett|chris)).*roomstream_changes/s);
  });

  test('a move from the embedded store carries the erasure, and not the person', async () => {
    const [directory, url] = [scratchDirectory(), await freshDatabaseUrl()];
    const original = new Rooms(await openStore(directory));
    for (const id of ['dana', 'brett']) await original.room('r').enter(id);
    await original.room('r').leave('dana', { purge: true });
    await original.close();
    const source = await openStore(directory);
    await copyStore(source, url).finally(() => source.close());
    expect(await tablesHolding(url, 'dana')).toEqual([]);
    const room = openRooms(await openStore(url)).room('r');
    using view = await room.read({ at: 2 });
    expect(view).toMatchObject({ count: 1, erased: 3 });
  });
});
