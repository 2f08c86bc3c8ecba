import { describe, expect, test } from 'vitest';
import { serve } from '../support/http.js';
import { stores } from '../support/stores.js';
import { twinOf } from './model-room.js';

const EARLIER = '2020-01-01T00:00:00Z';
const READS = [
  `visitors?from=${EARLIER}`,
  `together?id=ashley&from=${EARLIER}`,
  `snapshot?at=${EARLIER}`,
  'snapshot?at=0',
  'changes?after=0&follow=false',
];

describe.each(stores)('after a purge in the $name store', ({ open }) => {
  test('only the purged room says 410, and others have their whole past', async () => {
    const { call, get } = await serve({ store: await open() });
    await call('PUT', 'hall/occupants/dana');
    await call('DELETE', 'hall?purge=true');
    const readsOf = async (room: string) => {
      await call('PUT', `${room}/occupants/ashley`);
      return Promise.all(READS.map((read) => get(`${room}/${read}`)));
    };
    for (const [room, start] of [
      ['later', 0],
      [twinOf('hall'), 2],
    ] as const) {
      expect((await readsOf(room)).map(({ body }) => body)).toMatchObject([
        [{ id: 'ashley', present: true }],
        { together: true, intervals: [{ fromRevision: start + 1 }] },
        { revision: start, occupants: [] },
        { revision: start, occupants: [] },
        [{ type: 'enter', revision: start + 1 }, { type: 'synced' }],
      ]);
    }
    for (const reply of await readsOf('hall'))
      expect(reply).toMatchObject({ status: 410, body: { code: 'history-compacted', oldestRevision: 2 } });
  });
});
