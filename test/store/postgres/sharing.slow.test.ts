import { describe, expect, test } from 'vitest';
import { NEW_STORE_FLOOR } from '../../../src/room/store.js';
import { openStore } from '../../../src/store/open-store.js';
import { freshDatabaseUrl, postgresAvailable, sql } from '../../support/postgres.js';
import { openRooms } from '../../support/rooms.js';
import { crowd, KEEP_ALL } from '../model-room.js';
import { capping, catchUp, eventually, expectSameCopy, openNode, roomOn, twoNodes } from './nodes.js';

const roomsOn = (node, count: number) =>
  Promise.all(Array.from({ length: count }, (_, i) => roomOn(node, `room ${i}`)));
const transact = (rooms) => rooms[0].store.transact(new Map(rooms.map(({ name, head }) => [name, head])));

describe.skipIf(!postgresAvailable)('rooms that share statements', () => {
  test('loading 200 small rooms takes a few round trips, and writing 50 takes two', async () => {
    const { relay, a, b } = await twoNodes();
    const leases = { dana: [{ name: '', ttl: 30, deadline: 5 }] };
    const written = await roomsOn(b, 200);
    await Promise.all(written.map((room) => room.write([{ dana: {}, brett: {} }], { leases })));
    let trips = 0;
    relay.intercept((chunk, { server }) => {
      if (chunk.includes('roomstream_') && !chunk.includes('pg_notify')) trips++;
      server.write(chunk);
    });
    const rooms = await roomsOn(a, 200);
    for (const [i, room] of rooms.entries()) expectSameCopy(room, written[i]);
    expect(trips).toBeLessThan(20);

    trips = 0;
    await Promise.all(rooms.slice(0, 10).map(catchUp));
    expect(trips).toBe(1);

    trips = 0;
    const batch = await transact(rooms.slice(0, 50));
    expect(await batch.commit(rooms.slice(0, 50).map((room) => capping(room, 7)))).toEqual(new Map());
    expect(trips).toBe(2);
    await Promise.all(written.map(catchUp));
    expect(written.filter(({ head }) => head.capacity === 7)).toHaveLength(50);
  });

  test('a room that is locked, far behind, left out or wrong leaves the others alone', async () => {
    const { url, a, b } = await twoNodes();
    const rooms = await roomsOn(a, 6);
    const [locked, behind, , wrong, ...others] = rooms;
    const held = await b.store.transact(new Map([[locked.name, NEW_STORE_FLOOR]]));
    await (await roomOn(b, behind.name)).write([crowd(3000, { text: 'x'.repeat(200) })]);

    const batch = await transact(rooms);
    expect([...batch.deferred]).toEqual([locked.name, behind.name]);
    wrong.head = { ...wrong.head, version: 7 };
    const refused = await batch.commit([locked, wrong, ...others].map((room) => capping(room, 7)));
    expect([...refused.values()].map(({ message }) => message)).toEqual([
      expect.stringContaining('is not locked'),
      expect.stringContaining('does not follow'),
    ]);
    held.release();
    const stored = () => sql(url, 'select room from roomstream_rooms order by room');
    await eventually(stored).toEqual([behind, ...others].map(({ name }) => ({ room: name })));
  });

  test('a batch that fails holds nothing of any room', async () => {
    const { url, a } = await twoNodes();
    const rooms = await roomsOn(a, 10);
    await sql(url, `alter table roomstream_rooms add check (room <> 'room 9' or capacity is null)`);
    const batch = await transact(rooms);
    await expect(batch.commit(rooms.map((room) => capping(room, 7)))).rejects.toMatchObject({
      code: 'not-applied',
    });
    for (const room of rooms) await room.expectStored();
  });

  test('two nodes that write and trim the same rooms in opposite orders lose nothing', async () => {
    const url = await freshDatabaseUrl();
    const nodes = [openRooms(await openStore(url)), openRooms(await openStore(url))];
    const trimmer = await openNode(url);
    const names = Array.from({ length: 30 }, (_, i) => `room ${i}`);
    const churn = async (node, id: string, order: string[]) => {
      for (let n = 0; n < 6; n++) {
        await Promise.all([
          ...order.map((name) => node.room(name).enter(id, { data: { n } })),
          trimmer.trim({ ...KEEP_ALL, seconds: 0 }),
        ]);
      }
    };
    await Promise.all([churn(nodes[0], 'dana', names), churn(nodes[1], 'brett', names.toReversed())]);
    for (const node of nodes) {
      for (const name of names)
        expect(await node.room(name).info()).toMatchObject({ revision: 12, count: 2 });
    }
  });
});
