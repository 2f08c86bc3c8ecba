import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { serve } from '../../support/http.js';
import { startServer } from '../../support/server.js';

const TOKENS = { writeToken: ['old-secret', 'the-new-secret'], readToken: 'only-reads' };
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const PAGE = 'https://app.example';

/** Sends the path and the headers exactly as given, which `fetch` will not. */
async function send({ url }, method, path, headers = {}, body = undefined) {
  const [response] = await once(request(url, { method, path, headers, agent: false }).end(body), 'response');
  const reply = await text(response);
  const code = reply && response.statusCode >= 400 ? JSON.parse(reply).code : undefined;
  return { status: response.statusCode, headers: response.headers, code, text: reply };
}

describe('tokens', () => {
  it('guard every operation of the API but the probes, and a read token only reads', async () => {
    const server = await serve(TOKENS);
    const { paths } = (await server.get('/openapi.json')).body;
    const open = [];
    for (const [template, operations] of Object.entries(paths)) {
      const path = template.replace(/\{\w+\}/g, 'x');
      for (const method of Object.keys(operations).map((name) => name.toUpperCase())) {
        const { status, headers } = await server.call(method, path);
        if (status !== 401) open.push(path);
        else
          expect(headers).toMatchObject({
            'www-authenticate': 'Bearer realm="roomstream"',
            'room-epoch': server.rooms.epoch,
          });
        const reading = method === 'GET' ? 'HEAD' : method;
        if (status === 401) expect((await server.call(reading, path)).status).toBe(401);
        // The one read that is a POST, since its positions would not fit in a URL.
        const postsFeed = method === 'POST' && path === '/v1/changes';
        const asked = postsFeed ? `${path}?follow=false` : path;
        const { status: asReader } = await server.call(reading, asked, undefined, bearer('only-reads'));
        expect([401, 403].includes(asReader) && asReader, path).toBe(method !== 'GET' && !postsFeed && 403);
      }
    }
    expect(open).toEqual(['/healthz', '/readyz']);
    expect(await server.rooms.list()).toEqual([]);
  });

  it('guard a path however it is spelt, and paths that have no route', async () => {
    const server = await serve(TOKENS);
    for (const path of [
      '/%76%31/rooms',
      '/%6detrics',
      '//v1/rooms',
      '/healthz/../v1/rooms',
      '/v1/rooms/healthz?/healthz',
      '/v1/rooms/r?epoch=other',
      `${server.url}/v1/rooms`,
      '/v2/anything',
    ])
      expect((await send(server, 'GET', path)).status, path).toBe(401);
    expect((await send(server, 'OPTIONS', '/v1/rooms')).status).toBe(401);
    expect((await send(server, 'GET', '/%76%31/rooms', bearer('only-reads'))).status).toBe(200);
  });

  it('must match whole, and several work at once', async () => {
    const server = await serve(TOKENS);
    const enter = async (authorization) =>
      (await send(server, 'PUT', '/v1/rooms/r/occupants/a', { authorization })).code;
    for (const wrong of [
      'old',
      'old-secret1',
      'the-new-secret1',
      'OLD-SECRET',
      'old-secret,the-new-secret',
      '',
    ])
      expect(await enter(`Bearer ${wrong}`), wrong).toBe('unauthorized');
    expect(await enter('old-secret')).toBe('unauthorized');
    expect(await enter('Bearer only-reads')).toBe('forbidden');
    for (const right of ['Bearer old-secret', 'bearer  the-new-secret'])
      expect(await enter(right)).toBeUndefined();
  });

  it('go in the query on the change feed alone, and are not echoed', async () => {
    const { get, call } = await serve(TOKENS);
    expect((await get('r/changes?follow=false&access_token=only-reads')).status).toBe(200);
    for (const [path, status] of [
      ['r/changes?access_token=only-reads%00', 401],
      ['r/changes?access_token=only-reads&access_token=only-reads', 401],
      ['r/changes?access_token=only-reads&misspelt=1', 400],
      ['r/stream?access_token=only-reads', 401],
      ['r/occupants/changes?access_token=only-reads', 401],
      ['%zz/changes?access_token=only-reads', 400],
    ]) {
      const reply = await get(path);
      expect(reply.status, path).toBe(status);
      expect(JSON.stringify(reply)).not.toContain('only-reads');
    }
    expect((await call('PUT', 'r/occupants/a?access_token=old-secret')).status).toBe(401);
  });

  it.each(['', 'two words', 'sécret'])('refuse to be %j, without quoting it', async (writeToken) => {
    await expect(startServer({ writeToken })).rejects.toThrow(
      new Error('a write token must be printable ASCII without spaces, and not empty'),
    );
  });
});

describe('another origin', () => {
  it.each([
    { origin: 'https://elsewhere.example' },
    { origin: `${PAGE}.elsewhere.example` },
    { origin: 'null' },
    { origin: 'http://localhost:1', 'sec-fetch-site': 'same-site' },
    { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' },
  ])('can neither read nor write: %j', async (headers) => {
    const server = await serve({ cors: PAGE });
    for (const reply of [
      await send(server, 'GET', '/v1/rooms/r/stream', headers),
      await send(server, 'POST', '/v1/rooms/r/occupants', headers, '{"id":"a"}'),
      await send(server, 'OPTIONS', '/v1/rooms/r', { ...headers, 'access-control-request-method': 'PUT' }),
    ]) {
      expect(reply).toMatchObject({ status: 403, code: 'foreign-origin' });
      expect(reply.headers['access-control-allow-origin']).toBeUndefined();
    }
    expect(await server.rooms.list()).toEqual([]);
  });

  it.each([`${PAGE.toUpperCase()}:443/`, '*'])(
    'is let in by cors %s, to lists and errors too',
    async (cors) => {
      const server = await serve({ cors, ...TOKENS });
      const asking = {
        'access-control-request-method': 'PATCH',
        'access-control-request-headers': 'authorization',
      };
      expect(await send(server, 'OPTIONS', '/v1/rooms/r', { origin: PAGE, ...asking })).toMatchObject({
        status: 204,
        headers: {
          'access-control-allow-methods': expect.stringContaining('PATCH'),
          'access-control-allow-headers': 'authorization',
        },
      });
      for (const path of ['r', 'r/stream', 'r/snapshot', 'r/changes?follow=false', 'r/occupants/a', '%zz']) {
        for (const token of ['only-reads', 'wrong']) {
          const { headers } = await send(server, 'GET', `/v1/rooms/${path}`, {
            origin: PAGE,
            ...bearer(token),
          });
          expect(headers['access-control-allow-origin'], path).toBe(PAGE);
          expect(headers['access-control-expose-headers']).toContain('room-revision');
          expect(headers.vary).toContain('origin');
        }
      }
    },
  );

  it("is not the server's own page, even behind a proxy, nor a link that is followed", async () => {
    const server = await serve();
    for (const headers of [
      { origin: server.url },
      { origin: PAGE, 'sec-fetch-site': 'same-origin' },
      { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate' },
    ])
      expect((await send(server, 'GET', '/v1/rooms', headers)).status).toBe(200);
  });

  it.each(['app.example', `${PAGE}/page`, 'https://*.example', 'null', ''])('cannot be %j', async (cors) => {
    await expect(startServer({ cors })).rejects.toThrow('--cors takes * or an origin');
  });
});

describe('a foreign Host', () => {
  const codeFor = async (server, host, more = {}) =>
    (await send(server, 'GET', '/v1/rooms', { host, ...more })).code;

  it('is refused by a server without tokens, though the page is same-origin', async () => {
    const server = await serve({ allowHost: ['Presence.internal'], cors: PAGE });
    for (const host of [
      'localhost:80',
      'a.localhost',
      '[::1]:3000',
      '127.0.0.1',
      'presence.INTERNAL.:1',
      'app.example',
    ])
      expect(await codeFor(server, host), host).toBeUndefined();
    for (const host of [
      'rebound.example',
      'localhost.rebound.example',
      '127.0.0.1.rebound.example:3000',
      'xlocalhost',
    ])
      expect(await codeFor(server, host, { 'sec-fetch-site': 'same-origin' }), host).toBe('foreign-host');
    expect((await send(server, 'GET', '/healthz', { host: 'balancer.example' })).status).toBe(200);
  });

  it('is fine with a token, or when every name is allowed', async () => {
    expect(await codeFor(await serve(TOKENS), 'any.example', bearer('only-reads'))).toBeUndefined();
    expect(await codeFor(await serve({ allowHost: ['*'] }), 'any.example')).toBeUndefined();
  });
});
