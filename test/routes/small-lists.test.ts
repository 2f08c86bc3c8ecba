import { expect, it, vi } from 'vitest';
import { Leaf } from '../../src/consistency/tree/leaf.js';
import { MemoryStore } from '../../src/store/memory/memory-store.js';
import { serve } from '../support/http.js';
import { badge, crowd } from '../support/rooms.js';

const LISTS = [
  'snapshot?',
  'snapshot?format=ndjson',
  'snapshot?matched=true',
  'stream?',
  'stream?summary=true',
];

it.each([0, 1, 50, 300])(
  'a room of %i has a Content-Length, and the bytes of its chunked list',
  async (count) => {
    const { rooms, get } = await serve();
    await rooms.room('r').import(crowd(count, { name: 'Zoé' }));
    for (const list of [...LISTS, ...LISTS]) {
      const [small, chunked] = [await get(`r/${list}`), await get(`r/${list}&where=id:ne:nobody`)];
      expect(chunked.headers['transfer-encoding']).toBe('chunked');
      expect(small.text, list).toBe(chunked.text);
      expect(small.headers['content-length']).toBe(String(Buffer.byteLength(small.text)));
    }
  },
);

it('a snapshot of 1,000 is copied once for each revision, and its stream stays chunked', async () => {
  const { rooms, get } = await serve();
  await rooms.room('r').import(crowd(1000, { name: 'Dana', team: 'red' }));
  const first = await get('r/snapshot');
  const copies = vi.spyOn(Leaf.prototype, 'visit');
  expect((await get('r/snapshot')).text).toBe(first.text);
  expect(copies).not.toHaveBeenCalled();
  copies.mockRestore();
  expect(first.headers['content-length']).toBe(String(first.text.length));
  expect(rooms.set.budget.cached).toBeGreaterThan(first.text.length);
  expect((await get('r/stream')).headers['transfer-encoding']).toBe('chunked');
});

it('a remembered list is never sent after a write, an erasure, or for another room', async () => {
  const { rooms, get } = await serve();
  const room = rooms.room('r');
  const shows = async (path, id) => (await get(path)).text.includes(id);
  await room.import(crowd(2));
  await rooms.room('other').enter('erin');
  for (const [index, list] of LISTS.entries()) {
    expect([await shows(`r/${list}`, 'erin'), await shows(`other/${list}`, 'erin')]).toEqual([false, true]);
    await room.enter(`new${index}`);
    expect(await shows(`r/${list}`, `new${index}`), list).toBe(true);
  }
  expect(await shows('r/snapshot?at=1', badge(0))).toBe(true);
  await room.leave(badge(0), { purge: true });
  expect(await shows('r/snapshot?at=1', badge(0))).toBe(false);
});

it.each(['snapshot', 'stream'])('a %s is not remembered from one epoch to the next', async (list) => {
  const store = new MemoryStore();
  const { rooms, get } = await serve({ store });
  await rooms.room('r').import(crowd(300));
  await get(`r/${list}`);
  store.epoch = 'new';
  const copies = vi.spyOn(Leaf.prototype, 'visit');
  await get(`r/${list}`);
  expect(copies).toHaveBeenCalled();
  copies.mockRestore();
});

it('a small list is still compressed, and HEAD has its length but no body', async () => {
  const { rooms, get, call } = await serve({ compress: true });
  await rooms.room('r').import(crowd(50));
  const identity = { 'accept-encoding': 'identity' };
  const [plain, gzipped] = [await get('r/snapshot', identity), await get('r/snapshot')];
  expect(gzipped).toMatchObject({ text: plain.text, headers: { 'content-encoding': 'gzip' } });
  expect(await call('HEAD', 'r/snapshot', undefined, identity)).toMatchObject({
    text: '',
    headers: { 'content-length': plain.headers['content-length'] },
  });
});
