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
  test('a later room has its whole past, and one that may have lost some says 410', async () => {
    const { call, get } = await serve({ store: await open() });
    await call('PUT', 'hall/occupants/dana');
    await call('DELETE', 'hall?purge=true');
    const readsOf = async (room: string) => {
      await call('PUT', `${room}/occupants/ashley`);
      return Promise.all(READS.map((read) => get(`${room}/${read}`)));
    };
    expect((await readsOf('later')).map(({ body }) => body)).toMatchObject([
      [{ id: 'ashley', present: true }],
      { together: true, intervals: [{ fromRevision: 1 }] },
      { revision: 0, occupants: [] },
      { revision: 0, occupants: [] },
      [{ type: 'enter', revision: 1 }, { type: 'synced' }],
    ]);
    for (const room of ['hall', twinOf('hall')]) {
      for (const reply of await readsOf(room)) {
        expect(reply).toMatchObject({ status: 410, body: { code: 'history-compacted', oldestRevision: 2 } });
      }
    }
  });
});
