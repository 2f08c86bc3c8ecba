import { describe, expect, test } from 'vitest';
import { serve } from '../support/http.js';
import { badge, crowd } from '../support/rooms.js';
import { stores } from '../support/stores.js';

const NDJSON = { accept: 'application/x-ndjson' };
const ids = (occupants) => occupants.map(({ id }) => id);
const badges = (from, to) => Array.from({ length: to - from }, (_, index) => badge(from + index));

describe.each(stores)('on the $name store', ({ open }) => {
  async function start() {
    const server = await serve({ store: await open(), nodeSize: 4 });
    await server.rooms.room('r').import(crowd(21, { name: 'Zoë' }), {});
    return server;
  }

  test('the stream is chunked NDJSON, with after, limit and summary', async () => {
    const { get } = await start();
    const whole = await get('r/stream');
    expect(whole.headers).toMatchObject({
      'content-type': 'application/x-ndjson',
      'transfer-encoding': 'chunked',
      'room-consistency': 'weak',
      'room-revision': '1',
    });
    expect(ids(whole.body)).toEqual(badges(0, 21));
    const part = (await get(`r/stream?after=${badge(5)}&limit=7&summary=true`)).body;
    expect(part.pop()).toEqual({ summary: { count: 7, fromRevision: 1, toRevision: 1 } });
    expect(ids(part)).toEqual(badges(6, 13));
    expect(await get('r/stream?limit=0')).toMatchObject({ status: 200, text: '' });
    expect(await get('unused/stream')).toMatchObject({ status: 200, text: '' });
  });

  test('every format of the snapshot says the same, before and after a write', async () => {
    const { get, call } = await start();
    for (const [revision, count] of [
      [1, 21],
      [2, 20],
    ]) {
      const { body, headers } = await get('r/snapshot');
      expect(headers).toMatchObject({ 'room-consistency': 'snapshot', 'room-revision': String(revision) });
      expect(body).toEqual({ room: 'r', revision, count, occupants: (await get('r/stream')).body });
      expect(body.occupants).toHaveLength(count);
      const summary = { count, fromRevision: revision, toRevision: revision };
      expect((await get('r/snapshot?summary=true', NDJSON)).body).toEqual([...body.occupants, { summary }]);
      await call('DELETE', `r/occupants/${badge(9)}`);
    }
    expect((await get('unused/snapshot')).body).toEqual({
      room: 'unused',
      revision: 0,
      count: 0,
      occupants: [],
    });
    expect(
      (await get('r/snapshot', { accept: 'application/json;q=0.5, text/csv' })).headers['content-type'],
    ).toContain('text/csv');
  });

  test('an ETag depends on the epoch, the revision, the query and the format', async () => {
    const { get, call } = await start();
    const tag = async (...request) => (await get(...request)).headers.etag;
    const etag = await tag('r/snapshot');
    expect(await get('r/snapshot', { 'if-none-match': `"x", W/${etag}` })).toMatchObject({
      status: 304,
      text: '',
      headers: { etag },
    });
    expect((await get('r/snapshot', { 'if-none-match': etag })).headers).not.toHaveProperty('content-length');
    const others = [
      await tag('r/snapshot', NDJSON),
      await tag('r/snapshot?limit=1'),
      (await (await start()).get('r/snapshot')).headers.etag,
    ];
    await call('PUT', 'r/occupants/dana');
    expect(new Set([etag, ...others, await tag('r/snapshot')]).size).toBe(5);
    expect((await get('r/snapshot', { 'if-none-match': etag })).status).toBe(200);
  });

  test.each([
    ['limit=7', badges(0, 21), 3],
    ['limit=4&skip=2', badges(2, 21), 5],
    ['limit=5&sort=-id&skip=1', badges(0, 20).reverse(), 4],
  ])('paging with %s stays at one revision while the room changes', async (query, expected, pages) => {
    const { get, call } = await start();
    const listed = [];
    for (let next = `r/snapshot?${query}`; next; ) {
      const { body, headers } = await get(next);
      expect(body).toMatchObject({ revision: 1, count: 21 });
      expect(headers.link).toBe(body.next && `<${body.next}>; rel="next"`);
      listed.push(ids(body.occupants));
      next = body.next;
      await call('DELETE', `r/occupants/${badge(10 + listed.length)}`);
    }
    expect(listed.flat()).toEqual(expected);
    expect(listed).toHaveLength(pages);
  });
});

test('the list of occupants is the snapshot, and the root leads to the docs', async () => {
  const { get } = await serve();
  expect(await get('occupants/occupants?after=a/b')).toMatchObject({
    status: 308,
    headers: { location: '/v1/rooms/occupants/snapshot?after=a/b' },
  });
  expect((await get('/')).headers.location).toBe('/console');
  expect((await get('/healthz')).body).toEqual({ status: 'ok' });
});
