import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { serve } from '../support/http.js';

const DANA = 'r/occupants/dana';
const nested = (depth, core = '1') => `{"data":${'{"a":'.repeat(depth)}${core}${'}'.repeat(depth)}}`;
const batch = (operation) => ({ operations: [{ op: 'enter', id: 'first' }, operation] });

test('bad input gets a problem document that names the cause, and changes nothing', async () => {
  const { call, get, rooms } = await serve();
  await call('PUT', DANA);
  const cases = [
    ['PUT', 'r/occupants/', undefined, 400, 'invalid-id', 'empty'],
    ['PUT', 'r/occupants/a%00b', undefined, 400, 'invalid-id', 'control character'],
    ['PUT', `r/occupants/${'%C3%A9'.repeat(129)}`, undefined, 400, 'invalid-id', '256 bytes'],
    ['PUT', `r/occupants/${'a'.repeat(5000)}`, undefined, 400, 'invalid-id', '256 bytes'],
    ['PUT', 'r/occupants/50%', undefined, 400, 'malformed-url', '%25'],
    ['PUT', 'r/occupants/%ED%A0%80', undefined, 400, 'malformed-url', 'escape'],
    ['PUT', 'a%0Ab/occupants/dana', undefined, 400, 'invalid-room', 'control character'],
    ['PUT', DANA, '{"data":', 400, 'malformed-json', 'JSON'],
    ['PUT', DANA, Buffer.from('{"data":{"a":"\xe9"}}', 'latin1'), 400, 'malformed-json', 'UTF-8'],
    ['PUT', DANA, 'null', 400, 'invalid-request', 'object'],
    ['PUT', DANA, { team: 'red' }, 400, 'unknown-field', 'team'],
    ['PUT', DANA, '{"__proto__":{"data":{}}}', 400, 'unknown-field', '__proto__'],
    ['PUT', DANA, { data: [] }, 400, 'invalid-request', 'data'],
    ['PUT', DANA, { ttl: '5' }, 400, 'invalid-request', 'ttl'],
    ['PUT', DANA, { ttl: 0 }, 400, 'invalid-request', 'ttl'],
    ['PUT', DANA, { lease: '' }, 400, 'invalid-lease', 'empty'],
    ['PUT', DANA, '{"data":{"n":9007199254740993}}', 422, 'unsafe-number', 'string'],
    ['PUT', DANA, nested(33), 422, 'limit-exceeded', 'max-data-depth'],
    ['PUT', DANA, nested(90_000, '9007199254740993'), 422, 'limit-exceeded', 'max-data-depth'],
    ['PUT', DANA, { data: { a: 'é'.repeat(40_000) } }, 413, 'limit-exceeded', 'max-data-bytes'],
    ['PUT', DANA, '{'.repeat(8_000_000), 413, 'limit-exceeded', 'max-data-bytes'],
    ['POST', 'r/batch', '{'.repeat(9_000_000), 413, 'limit-exceeded', 'max-body-bytes'],
    ['PUT', `${DANA}?ttl=5`, undefined, 400, 'unknown-parameter', 'ttl'],
    ['PUT', `${DANA}?ifRevision=1.9`, undefined, 400, 'invalid-request', 'ifRevision'],
    ['PUT', `${DANA}?ifRevision=`, undefined, 400, 'invalid-request', 'ifRevision'],
    ['PUT', `${DANA}?ifRevision=1&ifRevision=2`, undefined, 400, 'invalid-request', 'more than once'],
    ['PATCH', DANA, undefined, 400, 'invalid-request', 'data'],
    ['DELETE', DANA, { lease: 'tab' }, 400, 'unknown-field', 'lease'],
    ['DELETE', 'r?purge=yes', undefined, 400, 'invalid-request', 'purge'],
    ['PUT', 'r', { capacity: 1.5 }, 400, 'invalid-request', 'capacity'],
    ['POST', 'r/batch', undefined, 400, 'invalid-request', 'operations'],
    ['POST', 'r/batch', batch({ op: 'kick', id: 'a' }), 400, 'invalid-request', 'enter, update, leave'],
    ['POST', 'r/batch', batch({ op: 'enter', id: '..' }), 400, 'invalid-id', 'Operation 1'],
    ['POST', 'r/batch', batch({ op: 'enter', id: '\ud800' }), 400, 'invalid-id', 'lone surrogate'],
    ['POST', 'r/batch', batch({ op: 'enter', id: 1.5 }), 400, 'invalid-request', 'operations.1.id'],
    ['POST', 'r/batch', batch({ op: 'leave', id: 'a', data: {} }), 400, 'invalid-request', 'no data'],
    ['POST', 'r/batch', batch({ op: 'enter', id: 'a', team: 1 }), 400, 'unknown-field', 'operations.1.team'],
    ['POST', 'r/occupants', '{"id":"a"}\n{"id":"b"}\n{"id":', 400, expect.any(String), 'Line 3'],
    ['GET', 'r/stream?limit=-1', undefined, 400, 'invalid-request', 'limit'],
    ['GET', 'r/snapshot?at=9', undefined, 400, 'future-revision', 'revision 1'],
    ['GET', '/v2/rooms', undefined, 404, 'not-found', '/v2/rooms'],
    ['POST', DANA, '{', 405, 'method-not-allowed', 'POST'],
  ];
  for (const [method, path, body, status, code, cause] of cases) {
    expect.soft(await call(method, path, body), `${method} ${path.slice(0, 60)} ${cause}`).toMatchObject({
      status,
      headers: { 'content-type': 'application/problem+json', 'room-epoch': rooms.epoch },
      body: { status, title: expect.any(String), code, detail: expect.stringContaining(cause) },
    });
  }
  expect((await get('r')).body).toEqual({ room: 'r', revision: 1, count: 1, capacity: null });
});

const socketTo = (url) => connect(Number(new URL(url).port), '127.0.0.1');

test.each([
  ['batch', '{"operations":[{"op":"enter","id":"a"}]}'],
  ['occupants', '{"id":"a"}\n{"id":"b"}\n'],
])('an upload to %s that breaks off applies nothing', async (route, body) => {
  const { url, get, call, app } = await serve({ limits: { maxImports: 1 } });
  const received = once(app.server, 'request');
  const socket = socketTo(url);
  socket.write(
    `POST /v1/rooms/r/${route} HTTP/1.1\r\nhost: localhost\r\ncontent-length: ${body.length + 50}\r\n\r\n${body}`,
  );
  const [, response] = await received;
  socket.destroy();
  await once(response, 'close');
  await expect.poll(async () => (await call('POST', 'other/occupants', '{"id":"a"}')).status).toBe(200);
  expect((await get('r')).body).toMatchObject({ revision: 0, count: 0 });
});

test('what is not HTTP gets a problem document too', async () => {
  const { url } = await serve();
  const reply = await text(socketTo(url).end('hello there\r\n\r\n'));
  expect(reply).toMatch(/^HTTP\/1.1 400 /);
  expect(JSON.parse(reply.split('\r\n\r\n')[1])).toMatchObject({ status: 400, code: 'malformed-request' });
});
