import { expect, it } from 'vitest';
import { notApplied } from '../../src/model/problem.js';
import { gatedStore } from '../support/gated-store.js';
import { serve } from '../support/http.js';

it.each([
  ['POST', 'r/occupants/dana', 'GET, HEAD, PUT, PATCH, DELETE'],
  ['GET', 'r/batch?x=1', 'POST'],
  ['DELETE', 'r/snapshot', 'GET, HEAD'],
  ['OPTIONS', '/v1/rooms', 'GET, HEAD'],
  ['PUT', '/healthz', 'GET, HEAD'],
])('%s %s is 405', async (method, path, allow) => {
  expect(await (await serve()).call(method, path)).toMatchObject({
    status: 405,
    headers: { allow },
    body: { code: 'method-not-allowed' },
  });
});

it('every reply says how it may be cached', async () => {
  const { call, get } = await serve({ writeToken: 'w' });
  const token = { authorization: 'Bearer w' };
  const replies = [await call('PUT', 'r/occupants/dana', undefined, token), await get('r')];
  for (const path of [
    ...['/', '/docs', '/openapi.json', '/healthz', '/readyz', '/metrics', '/nowhere', '/%', '/v1/rooms', 'r'],
    ...['r/occupants', 'r/occupants/dana/leases', 'r/occupants/absent', 'r/stream', 'r/visitors'],
    ...['r/together?id=dana', 'r/collect?collector=counting()', 'r/changes?follow=false', 'r/snapshot?at=9'],
  ])
    replies.push(await get(path, token));
  for (const { headers, text } of replies)
    expect(headers['cache-control'], text.slice(0, 99)).toMatch(/^no-store/);
});

it.each([
  ['text/csv;q=0.1, */*', '', 'application/json'],
  ['text/csv, */*', '', 'text/csv'],
  ['text/*', '', 'text/csv'],
  ['Text/CSV; header=present; q=0.9, application/json; q=0.2', '', 'text/csv'],
  ['application/json;q=0, */*', '', 'application/x-ndjson'],
  ['application/jsonl; charset=utf-8', '', 'application/x-ndjson'],
  ['text/html,application/xml;q=0.9,*/*;q=0.8', '', 'application/json'],
  ['image/png', '', 'application/json'],
  ['application/json', '?format=csv', 'text/csv'],
])('Accept: %s on snapshot%s gives %s', async (accept, query, type) => {
  const { headers } = await (await serve()).get(`r/snapshot${query}`, { accept });
  expect(headers['content-type']).toContain(type);
});

it('format= stays in the next link, and is refused where the route cannot give it', async () => {
  const { call, get } = await serve();
  await call('POST', 'r/occupants', [{ id: 'a' }, { id: 'b' }]);
  expect((await get('r/snapshot?format=csv&limit=1')).headers.link).toContain('format=csv');
  expect((await get('r/changes?format=sse&follow=false')).text).toContain('data: {"type":"synced"');
  for (const path of ['stream?', 'visitors?', 'changes?', 'together?id=a&', 'collect?collector=counting()&'])
    expect((await get(`r/${path}format=csv`)).body.detail).toMatch(/"format" must be one of (nd)?json/);
});

it.each(['json', 'application/json charset=latin1', ';', 'a/b/c', ''])(
  'a body labelled %j is JSON',
  async (type) => {
    const { call } = await serve();
    const reply = await call('PUT', 'r/occupants/dana', { data: { a: 1 } }, { 'content-type': type });
    expect(reply.body).toMatchObject({ occupant: { data: { a: 1 } } });
  },
);

it('while the store is down, an event stream ends with an error event, so that a browser asks again', async () => {
  const { store } = gatedStore();
  const down = new Proxy(store, {
    get: (target, name) =>
      name === 'fetch' ? () => Promise.reject(notApplied('It is down.')) : target[name],
  });
  const { get } = await serve({ store: down });
  expect((await get('r/changes')).status).toBe(503);
  expect(await get('r/changes?format=sse')).toMatchObject({
    status: 200,
    headers: { 'content-type': 'text/event-stream' },
    text: expect.stringMatching(/^retry: \d+\n\ndata: \{"type":"error".*"code":"not-applied"/),
  });
  expect((await get('r/changes?format=sse&id=..')).status).toBe(400);
});

it('no reply holds a lone surrogate, or a character that splits a line', async () => {
  const { call, get } = await serve();
  const [room, id] = ['r\u2029', 'a\u2028b'];
  const data = { 'k\u2029': 'x\u0085y', half: 'hi \ud83d', text: '\\ud83d 😀' };
  await call('POST', `${room}/batch`, { operations: [{ op: 'enter', id, data }] });
  expect((await get(`${room}/occupants/${id}`)).body).toMatchObject({
    id,
    data: { ...data, half: 'hi \ufffd' },
  });
  const collectors = ['toList()', 'groupingBy(id)', 'mapping(id,joining())', 'mapping(data,toSet())'];
  for (const path of [
    ...['', '/snapshot', '/stream', '/stream?select=id,data', '/visitors', '/changes?follow=false&after=0'],
    ...[`/occupants/x${id}`, ...collectors.map((collector) => `/collect?collector=${collector}`)],
  ]) {
    const { text } = await get(room + path);
    expect(text, path).toMatch(/\\u202[89]|\\u0085/);
    expect(text, path).not.toMatch(/[\u0085\u2028\u2029]|(?<!\\)\\ud83d/);
  }
});
