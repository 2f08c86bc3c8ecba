import SwaggerParser from '@apidevtools/swagger-parser';
import Ajv from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { expect, it } from 'vitest';
import { notApplied } from '../../src/model/problem.js';
import { VERSION } from '../../src/version.js';
import { eventually } from '../client/eventually.js';
import { gatedStore } from '../support/gated-store.js';
import { serve } from '../support/http.js';

it('the document is valid OpenAPI, and changes only on purpose', async () => {
  const { body } = await (await serve()).get('/openapi.json');
  await SwaggerParser.validate(structuredClone(body));
  expect(body.info.version).toBe(VERSION);
  delete body.info.version;
  await expect(`${JSON.stringify(body, null, 1)}\n`).toMatchFileSnapshot('../fixtures/openapi.json');
});

it('real replies, errors included, are as the document says, and every success that it lists occurs', async () => {
  const gated = gatedStore();
  const server = await serve({ store: gated.store, writeToken: 'w', readToken: 'r' });
  const { paths } = await SwaggerParser.dereference((await server.get('/openapi.json')).body);
  const ajv = addFormats(new Ajv({ allowUnionTypes: true }));
  const unseen = new Set(
    Object.values(paths).flatMap((operations) =>
      Object.values(operations).flatMap(({ operationId, responses }) =>
        Object.entries(responses)
          .filter(([status]) => !status.endsWith('XX'))
          .flatMap(([status, { content }]) =>
            Object.keys(content ?? { '': 0 }).map((type) => `${operationId} ${status} ${type}`),
          ),
      ),
    ),
  );

  async function check(status, method, path, body?, headers = {}) {
    const reply = await server.call(method, path, body, { authorization: 'Bearer w', ...headers });
    expect(reply.status, `${method} ${path}`).toBe(status);
    const { pathname } = new URL(server.urlOf(path));
    const template = Object.keys(paths).find((one) =>
      RegExp(`^${one.replace(/\{\w+\}/g, '[^/]+')}$`).test(pathname),
    );
    const { operationId, responses } = paths[template][method.toLowerCase()];
    const response = responses[status] ?? responses[`${String(status)[0]}XX`];
    const type = reply.headers['content-type']?.split(';')[0] ?? '';
    unseen.delete(`${operationId} ${status} ${type}`);
    expect(Object.keys(response.content ?? { '': 0 })).toContain(type);
    for (const value of type.includes('ndjson') ? reply.body : type ? [reply.body] : [])
      expect(ajv.validate(response.content[type].schema, value), `${path}: ${ajv.errorsText()}`).toBe(true);
    if (status >= 400) return reply;
    const promised = Object.keys(response.headers).map((name) => name.toLowerCase());
    const sent = Object.keys(reply.headers).filter((name) => /^(room-|etag|location)/.test(name));
    const unasked = path.includes('matched=') ? ['link'] : ['link', 'room-matched'];
    if (path.includes('collect?collector')) unasked.push('room-from', 'room-to');
    expect(sent.sort(), path).toEqual(promised.filter((name) => !unasked.includes(name)).sort());
    return reply;
  }

  await check(201, 'PUT', 'r/occupants/dana');
  await check(200, 'PUT', 'r/occupants/dana', { data: { team: 'red' }, lease: 'tab', ttl: 600 });
  await check(200, 'PATCH', 'r/occupants/dana', { data: { floor: 2 } });
  await check(200, 'POST', 'r/batch', { operations: [{ op: 'enter', id: 'brief', ttl: 0.01 }] });
  await check(200, 'POST', 'r/occupants', '{"id":"brett"}\n{"id":"chris"}\n');
  await check(200, 'DELETE', 'r/occupants/chris');
  await eventually(() => check(404, 'GET', 'r/occupants/brief'));
  await check(200, 'PUT', 'r', { capacity: 2 });
  await check(201, 'PUT', 'other/occupants/ashley');
  for (const path of [
    ...['/healthz', '/readyz', '/metrics', '/status', '/v1/rooms', '/v1/rooms?limit=1', 'r', 'unused'],
    ...['r/occupants/dana', 'r/occupants/dana/leases', 'r/stream?summary=true', 'r/stream?select=data.team'],
    ...['r/snapshot?limit=1', 'r/snapshot?at=1', 'r/visitors?summary=true', 'r/together?id=dana&id=chris'],
    ...[
      'r/together?id=dana',
      'r/collect?collector=toList()',
      'r/collect?collector=counting()&consistency=weak',
    ],
    ...['r/changes?follow=false', 'r/changes?follow=false&after=0', 'r/snapshot?matched=true'],
    'r/changes?follow=false&after=0&where=data.floor:exists:false&select=data&previous=true',
  ])
    await check(200, 'GET', path);
  await check(200, 'GET', '/v1/stream?summary=true');
  await check(200, 'GET', '/v1/collect?collector=counting()');
  for (const format of ['ndjson', 'sse']) {
    await check(200, 'GET', `/v1/changes?follow=false&format=${format}`);
    await check(200, 'POST', `/v1/changes?follow=false&format=${format}`, { after: { r: 1, unused: 0 } });
  }
  for (const accept of ['application/x-ndjson', 'text/csv'])
    await check(200, 'GET', 'r/snapshot', undefined, { accept });
  await check(200, 'GET', 'r/changes?follow=false', undefined, { accept: 'text/event-stream' });
  for (const format of ['ndjson', 'sse']) {
    // A live collect never ends by itself.
    const stop = setInterval(() => server.rooms.set.stats.feeds && server.rooms.set.endFeeds(), 100);
    await check(200, 'GET', `r/collect?collector=counting()&follow=true&format=${format}`);
    clearInterval(stop);
  }
  for (const path of [
    'visits?summary=true',
    'visits?format=csv',
    'contacts?id=dana',
    'contacts?id=dana&format=csv',
    'occupancy?step=60&format=csv',
    'occupancy?step=60',
    'collect?over=visits&collector=counting()',
  ])
    await check(200, 'GET', `r/${path}`);
  await check(304, 'GET', 'r/snapshot', undefined, { 'if-none-match': '*' });
  await check(304, 'GET', 'r/occupants/dana', undefined, { 'if-none-match': '*' });
  await check(200, 'DELETE', '/v1/users/dana/tokens');
  await check(200, 'GET', 'r/changes?follow=false&awareness=true');
  await check(308, 'GET', 'r/occupants');

  await check(400, 'GET', 'r/stream?misspelt=1');
  await check(400, 'GET', 'r/collect?collector=counting(');
  await check(400, 'POST', 'r/batch', { operations: [{ op: 'dance', id: 'dana' }] });
  await check(400, 'POST', 'r/occupants', '{"id":"a"}\n{');
  await check(401, 'GET', '/metrics', undefined, { authorization: '' });
  await check(403, 'DELETE', 'r', undefined, { authorization: 'Bearer r' });
  await check(409, 'PUT', 'r/occupants/ashley');
  await check(410, 'GET', 'r?epoch=other');
  await check(412, 'DELETE', 'r?ifRevision=1');
  await check(413, 'PATCH', 'r/occupants/dana', { data: { note: 'x'.repeat(70_000) } });
  await check(422, 'PATCH', 'r/occupants/dana', '{"data":{"n":12345678901234567891}}');
  gated.hold('r').release(notApplied('The disk is gone.'));
  await check(503, 'DELETE', 'r');
  await check(200, 'DELETE', 'r?purge=true');
  await check(410, 'GET', 'r/snapshot?at=1');
  expect([...unseen]).toEqual([]);
});
