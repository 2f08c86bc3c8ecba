import { describe, expect, test } from 'vitest';
import { idsIn, openRooms } from '../support/rooms.js';
import { stores } from '../support/stores.js';
import { adviceIn } from './advice.js';
import { workbook } from './workbook/building.js';

const bytes = (file) => [Buffer.from(file)];

async function roomOf(ids, store = undefined) {
  const room = openRooms(store).room('hall');
  await room.batch(ids.map((id) => ({ op: 'enter', id, data: { floor: 3 } })));
  return room;
}

test.each([
  ['a footer', 'id,name\nu1,Ana\n\nFront Desk\n', 'Front Desk', 2],
  ['a title', 'Front Desk\nid,name\nu1,Ana\n', 'Front Desk', 1],
  ['the header again', 'id,name\nu1,Ana\nid,name\n', 'id', 1],
  ['a table above', 'Topic,Sync\nRoom,Atrium\n\nid,name,team\nu1,Ana,red\n', 'Room', 1],
  ['a hidden sheet', workbook({ Guests: [['id'], ['u1']], _More: [['u2']] }), 'u2', 1],
  ['an invisible character', 'id,name\nu1,Ana\nu2\u200b,Bo\n', 'u2', 1],
])(
  'replace is refused where %s would evict someone, with advice that works',
  async (_what, made, id, ways) => {
    const file = await made;
    await (await roomOf(['u1', 'other'])).import(bytes(file), { mode: 'replace' });

    const room = await roomOf(['u1', id]);
    const refusal = await room.import(bytes(file), { mode: 'replace' }).catch((error) => error);
    expect(refusal).toMatchObject({ status: 400, message: expect.stringContaining(JSON.stringify(id)) });
    expect(await idsIn(room)).toEqual(['u1', id].sort());
    expect(adviceIn(refusal.message)).toHaveLength(ways);
    for (const way of adviceIn(refusal.message))
      await room.import(bytes(file), { mode: 'replace', dryRun: true, ...way });
  },
);

describe.each(stores)('in the $name store', ({ open }) => {
  test.each(['["ines","bo"]', '{"id":"ines"}\n{"id":"bo"}', 'id\nines\nbo\n', 'id,data\nines,\nbo,\n'])(
    'a row that gives only an id keeps the data: %j',
    async (file) => {
      const room = await roomOf(['ines'], await open());
      for (const mode of ['merge', 'replace']) {
        await room.import(bytes(file), { mode });
        expect((await room.snapshot()).toList().map(({ data }) => data)).toEqual([{}, { floor: 3 }]);
      }
    },
  );
});
