import { expect, it } from 'vitest';
import { Collectors } from '../../../src/stream/index.js';
import { gatedStore } from '../../support/gated-store.js';
import { crowd, openRooms } from '../../support/rooms.js';
import { stores } from '../../support/stores.js';
import { Building, byCodePoint } from './model.js';

it.each(stores)(
  'a stream across rooms of $name is complete and unique, and has no phantom',
  async ({ open }) => {
    // Long lines end a chunk within a room, and few places unload the rooms as it goes.
    const rooms = openRooms(await open(), { limits: { maxRooms: 16 } });
    const building = new Building([rooms], 7, 'x'.repeat(9000));
    const stampsNow = () =>
      new Map(
        [...building.now]
          .filter(([room]) => room.startsWith('a/'))
          .flatMap(([room, state]) =>
            Object.entries(state).map(([id, { stamp }]) => [`${room}\0${id}`, stamp]),
          ),
      );
    let overlapped = 0;
    for (let round = 0; round < 6; round++) {
      await building.writeSome(20);
      const moments = [stampsNow()];
      const listed = [];
      for await (const chunk of rooms.stream({ prefix: 'a/' }).chunks()) {
        for (const { room, id, data } of chunk) listed.push([`${room}\0${id}`, data.stamp]);
        await building.write();
        moments.push(stampsNow());
      }
      const keys = listed.map(([key]) => key);
      expect(keys).toEqual([...new Set(keys)].sort(byCodePoint));
      const stayed = [...moments[0].keys()].filter((key) => moments.every((moment) => moment.has(key)));
      expect(stayed.filter((key) => !keys.includes(key))).toEqual([]);
      expect(listed.filter(([key, stamp]) => !moments.some((moment) => moment.get(key) === stamp))).toEqual(
        [],
      );
      overlapped += listed.filter(([key, stamp]) => moments[0].get(key) !== stamp).length;
    }
    expect(overlapped).toBeGreaterThan(0);
  },
);

it('takes room as a path of where, sort, select and collectors', async () => {
  const rooms = openRooms();
  await rooms.room('doc/1').import([{ id: 'dana', team: 'red' }, { id: 'brett' }]);
  await rooms.room('doc/"2').import([{ id: 'dana', team: 'red' }]);
  await rooms.room('lobby').import([{ id: 'dana' }, { id: 'chris', team: 'red' }]);
  const places = (options) => rooms.stream({ select: 'id', ...options }).toArray();
  const [first, second, lobby] = ['doc/1', 'doc/"2', 'lobby'].map((room) => ({ room, id: 'dana' }));
  expect(await places({ id: 'dana' })).toEqual([second, first, lobby]);
  expect(await places({ id: 'dana', room: ['lobby', 'unused', 'doc/1', 'lobby'] })).toEqual([first, lobby]);
  expect(await places({ where: ['room:ne:lobby', 'data.team:eq:red'], sort: '-room', limit: 1 })).toEqual([
    first,
  ]);
  const { result } = await rooms.collect('groupingBy(room,counting())', { prefix: 'doc/' });
  expect(result).toEqual({ 'doc/1': 2, 'doc/"2': 1 });
  expect((await rooms.collect(Collectors.counting(), { where: 'data.team:eq:red' })).result).toBe(3);
  for (const options of [{ prefix: 'a', room: 'b' }, { room: [] }, { room: '..' }, { where: 'nope:eq:1' }])
    await expect(places(options)).rejects.toMatchObject({ status: 400 });
  expect(rooms.set.permits.allReturned).toBe(true);
});

it('passes through more rooms than fit in memory, and pushes no busy one out', async () => {
  const gated = gatedStore();
  const rooms = openRooms(gated.store, { limits: { maxRooms: 32 } });
  for (let n = 0; n < 300; n++) await rooms.room(`quiet/${n}`).import(crowd(2));
  const busy = Array.from({ length: 25 }, (_, n) => rooms.room(`busy/${n}`));
  for (const room of busy) await room.enter('dana');
  expect((await rooms.collect('counting()', { prefix: 'quiet/' })).result).toBe(600);
  const lines = await rooms.changes({ prefix: 'quiet/', follow: false }).toArray();
  expect(lines.filter(({ type }) => type === 'present')).toHaveLength(600);
  gated.loads = 0;
  for (const room of busy) await room.get('dana');
  expect(gated.loads).toBe(0);

  await rooms.stream().limit(1).toArray();
  for (let n = 0; n < 32; n++) await rooms.room(`quiet/${n}`).get('dana');
  gated.loads = 0;
  for (let n = 0; n < 32; n++) await rooms.room(`quiet/${n}`).get('dana');
  expect(gated.loads, 'a stream that was left early holds no room').toBe(0);
});
