import { expect, it } from 'vitest';
import { serve } from '../support/http.js';

const DANA = 'r/occupants/dana';

it("an occupant's tag changes with its data, and not with a renewal or someone else's write", async () => {
  const { call, get } = await serve();
  const { etag } = (await call('PUT', DANA)).headers;
  await call('PUT', 'r/occupants/brett');
  expect((await call('PUT', DANA, { ttl: 60 })).headers.etag).toBe(etag);
  expect(await get(DANA, { 'if-none-match': `"other", W/${etag}` })).toMatchObject({
    status: 304,
    text: '',
    headers: { etag, 'cache-control': 'no-cache' },
  });
  const patched = await call('PATCH', DANA, { data: { a: 1 } });
  expect(patched.headers.etag).not.toBe(etag);
  expect(await get(DANA, { 'if-none-match': etag })).toMatchObject({
    status: 200,
    headers: { etag: patched.headers.etag },
  });
  expect((await get(DANA, { 'if-match': etag })).status).toBe(412);
});

it.each(['PUT', 'PATCH', 'DELETE'])('%s of an occupant honours both headers', async (method) => {
  const { call, get } = await serve();
  const stale = (await call('PUT', DANA)).headers.etag;
  const { etag } = (await call('PUT', DANA, { data: { a: 1 } })).headers;
  const write = (headers) =>
    call(method, DANA, method === 'DELETE' ? undefined : { data: { a: 2 } }, headers);
  const ofRoom = (await get('r/snapshot')).headers.etag;
  for (const tag of [stale, `W/${etag}`, '"other-2"', ofRoom, 'junk', ''])
    expect((await write({ 'if-match': tag })).body.code, tag).toBe('revision-mismatch');
  for (const tag of ['*', etag, `W/${etag}`])
    expect((await write({ 'if-none-match': tag })).status, tag).toBe(412);
  expect((await get(DANA)).body).toMatchObject({ data: { a: 1 } });
  expect((await write({ 'if-match': `${stale}, ${etag}`, 'if-none-match': stale })).body.changed).toBe(true);
});

it('a star asks whether the occupant is there, and of racing writers one wins', async () => {
  const { call } = await serve();
  const put = async (headers, n?) => (await call('PUT', DANA, { data: { n } }, headers)).status;
  expect(await put({ 'if-match': '*' })).toBe(412);
  const statuses = await Promise.all([1, 2, 3].map((n) => put({ 'if-none-match': '*' }, n)));
  expect(statuses.sort()).toEqual([201, 412, 412]);
  expect(await put({ 'if-match': '*' })).toBe(200);
});

it.each([
  ['DELETE', 'r', undefined],
  ['PUT', 'r', { capacity: 5 }],
  ['POST', 'r/batch', { operations: [{ op: 'enter', id: 'x' }] }],
  ['POST', 'r/occupants', [{ id: 'x' }]],
])("%s %s goes by a snapshot's tag", async (method, path, body) => {
  const { call, get } = await serve();
  const stale = (await get('r/snapshot')).headers.etag;
  const ofOccupant = (await call('PUT', DANA)).headers.etag;
  const { etag } = (await get('r/snapshot?format=csv&select=id')).headers;
  for (const headers of [
    { 'if-match': stale },
    { 'if-match': ofOccupant },
    { 'if-none-match': etag },
    { 'if-none-match': '*' },
  ])
    expect((await call(method, path, body, headers)).status).toBe(412);
  expect((await get('r')).body).toEqual({ room: 'r', revision: 1, count: 1, capacity: null });
  expect((await call(method, path, body, { 'if-match': etag })).status).toBe(200);
  expect((await call(method, path, body, { 'if-match': '*' })).status).toBe(200);
});

it.each(['gzip', 'identity'])(
  "under %s, a 304 has the 200's tag, Vary and Cache-Control",
  async (encoding) => {
    const { get } = await serve({ compress: true, cors: ['https://app.example'] });
    const asked = { 'accept-encoding': encoding };
    const { etag, vary } = (await get('r/snapshot', asked)).headers;
    expect([etag.startsWith('W/'), vary]).toEqual([encoding === 'gzip', 'origin, accept, accept-encoding']);
    expect(await get('r/snapshot', { ...asked, 'if-none-match': etag })).toMatchObject({
      status: 304,
      headers: { etag, vary, 'cache-control': 'no-cache' },
    });
  },
);
