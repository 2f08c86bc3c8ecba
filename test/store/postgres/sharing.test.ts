import { describe, expect, test } from 'vitest';
import { NEW_STORE_FLOOR } from '../../../src/room/store.js';
import { postgresAvailable, sql } from '../../support/postgres.js';
import { crowd, KEEP_ALL } from '../model-room.js';
import { catchUp, eventually, expectSameCopy, roomOn, twoNodes } from './nodes.js';

const BRIEF = { brief: true };
const roomsOn = (node, count: number) =>
  Promise.all(Array.from({ length: count }, (_, i) => roomOn(node, `room ${i}`)));

describe.skipIf(!postgresAvailable)('rooms that share statements', () => {
  test('loading and writing 200 small rooms takes a few round trips', async () => {
    const { relay, a, b } = await twoNodes();
    const leases = { dana: [{ name: '', ttl: 30, deadline: 5 }] };
    const written = await roomsOn(b, 200);
    await Promise.all(written.map((room) => room.write([{ dana: {}, brett: {} }], { leases, ...BRIEF })));
    let trips = 0;
    relay.intercept((chunk, { server }) => {
      if (chunk.includes('roomstream_')) trips++;
      server.write(chunk);
    });
    const rooms = await roomsOn(a, 200);
    for (const [i, room] of rooms.entries()) expectSameCopy(room, written[i]);
    await Promise.all(rooms.map((room) => room.write([{ dana: null }], BRIEF)));
    expect(trips).toBeGreaterThan(3);
    expect(trips).toBeLessThan(40);
    await Promise.all(written.map(catchUp));
    for (const [i, room] of rooms.entries()) expectSameCopy(room, written[i]);
  });

  test('a room that is locked, far behind, given up or wrong leaves the others alone', async () => {
    const { url, a, b } = await twoNodes();
    const rooms = await roomsOn(a, 12);
    const [locked, behind, released, wrong] = rooms.splice(8);
    const held = await b.store.begin(locked.name, NEW_STORE_FLOOR);
    const ahead = await roomOn(b, behind.name);
    await ahead.write([crowd(3000, { text: 'x'.repeat(200) })]);
    const begin = ({ name, head }) => a.store.begin(name, head, true);

    const others = [...rooms, behind].map((room) => room.write([{ dana: {} }], BRIEF));
    const late = locked.write([{ dana: {} }], BRIEF);
    const empty = { head: { ...wrong.head, version: 7 }, changes: [], leaseSets: [], purge: false };
    await Promise.all([
      ...others,
      begin(released).then((transaction) => transaction.release()),
      expect(begin(wrong).then((transaction) => transaction.commit(empty))).rejects.toThrow(
        'does not follow',
      ),
    ]);
    held.release();
    await late;
    for (const room of [...rooms, locked]) await room.expectStored();
    await catchUp(ahead);
    expectSameCopy(behind, ahead);
    await eventually(() => sql(url, 'select room from roomstream_rooms where not stored')).toEqual([]);
  });

  test('each room of a commit that fails is told, and holds nothing of it', async () => {
    const { url, a } = await twoNodes();
    const rooms = await roomsOn(a, 10);
    await sql(url, `alter table roomstream_rooms add check (room <> 'room 9' or count = 0)`);
    const results = await Promise.allSettled(rooms.map((room) => room.write([{ dana: {} }], BRIEF)));
    const failed = results.filter((result) => result.status === 'rejected');
    expect(failed.length).toBeGreaterThan(1);
    for (const { reason } of failed) expect(reason.code).toBe('not-applied');
    for (const room of rooms) await room.expectStored();
  });

  test('two nodes that write and trim the same rooms in opposite orders lose nothing', async () => {
    const { a, b } = await twoNodes();
    const [ours, theirs] = [await roomsOn(a, 30), await roomsOn(b, 30)];
    const churn = async (rooms: typeof ours, id: string) => {
      for (let n = 0; n < 6; n++) {
        await Promise.all([
          ...rooms.map((room) => room.write([{ [id]: { n } }], BRIEF)),
          rooms[0].store.trim({ ...KEEP_ALL, seconds: 0 }),
        ]);
      }
    };
    await Promise.all([churn(ours, 'dana'), churn(theirs.toReversed(), 'brett')]);
    await Promise.all([...ours, ...theirs].map(catchUp));
    for (const [i, room] of ours.entries()) {
      expect(room.head).toMatchObject({ revision: 12, count: 2 });
      expectSameCopy(room, theirs[i]);
    }
  });
});
