import { describe, expect, test } from 'vitest';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { FORMAT } from '../../../src/store/sqlite/file/format.js';
import { SqliteStore } from '../../../src/store/sqlite/sqlite-store.js';
import { startServer } from '../../support/server.js';
import { scratchDirectory } from '../../support/stores.js';
import { KEEP_ALL } from '../model-room.js';
import { copyFixture } from './files.js';
import { expectSite, writeShift, writeStory } from './story.js';

describe.each(Array.from({ length: FORMAT }, (_, i) => i + 1))('a directory of format %i', (format) => {
  const copy = () => copyFixture(format, scratchDirectory());

  test('holds all that was written to it, and takes more', async () => {
    const rooms = Object.values(await writeStory(new MemoryStore()));
    const store = await SqliteStore.open(copy());
    const kept = await Promise.all(rooms.map(({ name }) => store.kept(name)));
    expect(kept.map(({ revision }) => revision)).toEqual([0, 2, 0, 2]);
    for (const room of rooms) await Object.assign(room, { store }).expectStored();
    for (const room of rooms) await room.write([{ newcomer: {} }]);
    await store.trim({ ...KEEP_ALL, changes: 1 });
    for (const room of rooms) await room.expectStored();
    await store.close();
  });

  if (format >= 3)
    test('has its seq values and its erasure', async () => {
      await expectSite(await SqliteStore.open(copy()));
    });

  if (format >= 4)
    test('has its import, events, facts and losses', async () => {
      const { shift, events } = await writeShift(new MemoryStore());
      const store = await SqliteStore.open(copy());
      await Object.assign(shift, { store }).expectStored();
      const found = [];
      for await (const chunk of store.events('shift', { after: -1, upTo: Date.now(), version: 9 }))
        found.push(...chunk);
      expect(found).toEqual(events);
      expect([...(await store.facts.read('withdrawn')).facts.keys()]).toEqual(['mallory']);
      const kept = await Promise.all(['gone', 'étage/2 😀'].map((room) => store.kept(room)));
      expect(kept.map(({ lost }) => lost)).toEqual(['purge', 'size']);
      await store.close();
    });

  test('is served with its past, leases and capacity', async () => {
    const server = await startServer({ store: copy(), retention: KEEP_ALL });
    const get = async (path: string) => (await fetch(`${server.url}/v1/rooms/hall${path}`)).json();
    expect(await get('')).toEqual({ room: 'hall', revision: 4, count: 3, capacity: 10 });
    expect((await get('/snapshot?at=2026-01-01T09:00:00.500Z')).occupants).toEqual([
      { id: 'brett', data: { team: 'red' }, enteredAt: '2026-01-01T09:00:00.000Z', revision: 1 },
      { id: 'chris', data: {}, enteredAt: '2026-01-01T09:00:00.000Z', revision: 2 },
      { id: 'dana', data: {}, enteredAt: '2026-01-01T09:00:00.000Z', revision: 2 },
    ]);
    expect((await get('/occupants/ashley/leases')).leases).toMatchObject([
      { lease: null, ttl: null },
      { lease: 'phone', ttl: 3600.5 },
    ]);
    await server.close();
  });
});
