import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { SignJWT, UnsecuredJWT } from 'jose';
import { expect, it, onTestFinished, vi } from 'vitest';
import { signToken } from '../../../src/index.js';
import { runCommand } from '../../support/command.js';
import { serve } from '../../support/http.js';
import { bearer, SECRET } from './signed.js';

const claims = (more = {}) => ({
  sub: 'dana',
  exp: Date.now() / 1000 + 86_400,
  rooms: { r: ['read'] },
  ...more,
});
const sign = (key, header, more?) => new SignJWT(claims(more)).setProtectedHeader(header).sign(key);
const withSecret = (secret, more?, alg = 'HS256') => sign(Buffer.from(secret), { alg }, more);

it('any of the secrets will do, with HS256 alone and with sound claims', async () => {
  const [older, expected] = ['o'.repeat(32), { iss: 'us', aud: 'presence' }];
  const { get } = await serve({ jwtSecret: [older, SECRET], jwtIssuer: 'us', jwtAudience: 'presence' });
  const answer = async (token) => (await get('r', bearer(await token))).body;
  for (const secret of [older, SECRET])
    expect(await answer(withSecret(secret, expected))).toMatchObject({ room: 'r' });
  const changed = (more) => withSecret(SECRET, { ...expected, ...more });
  for (const [token, cause] of [
    [withSecret('x'.repeat(32), expected), 'not signed with a key'],
    [withSecret(SECRET, expected, 'HS512'), 'not signed with a key'],
    [new UnsecuredJWT(claims(expected)).encode(), 'not signed with a key'],
    ['no.such.token', 'not known'],
    [changed({ iss: 'them' }), 'iss is wrong'],
    [changed({ aud: undefined }), 'aud is missing'],
    [changed({ exp: 1, iss: 'them' }), 'iss is wrong'],
    [changed({ exp: 1 }), 'expired'],
    [changed({ exp: Date.now() / 1000 - 1 }), 'expired'],
    [changed({ exp: undefined }), 'claim exp'],
    [changed({ nbf: Date.now() / 1000 + 600 }), 'nbf is wrong'],
    [changed({ sub: undefined }), 'claim sub'],
    [changed({ rooms: { r: ['admin'] } }), 'rights for "r"'],
    [changed({ data: 'Dana' }), 'claim data'],
  ])
    expect(await answer(token)).toMatchObject({
      status: 401,
      code: 'unauthorized',
      detail: expect.stringContaining(cause),
    });
});

it('keys from a JWKS are cached, rotate, outlast a short outage, and each have one algorithm', async () => {
  const pairs = {
    rsa: generateKeyPairSync('rsa', { modulusLength: 2048 }),
    ec: generateKeyPairSync('ec', { namedCurve: 'P-256' }),
  };
  const issuer = { kids: ['rsa'], status: 200, fetches: 0 };
  const server = createServer((_, response) => {
    issuer.fetches++;
    const keys = issuer.kids.map((kid) => ({ ...pairs[kid].publicKey.export({ format: 'jwk' }), kid }));
    response.writeHead(issuer.status).end(JSON.stringify({ keys }));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => {
    vi.useRealTimers();
    server.close().closeAllConnections();
  });
  const { get } = await serve({ jwksUrl: `http://127.0.0.1:${server.address().port}/keys` });
  let made = 0;
  const status = async (kid, alg, key = pairs[kid].privateKey) =>
    (await get('r', bearer(await sign(key, { alg, kid }, { jti: `${made++}` })))).status;

  expect([await status('rsa', 'RS256'), await status('rsa', 'RS256')]).toEqual([200, 200]);
  const publicAsSecret = Buffer.from(pairs.rsa.publicKey.export({ type: 'spki', format: 'pem' }));
  expect([
    await status('rsa', 'PS256'),
    await status('rsa', 'HS256', publicAsSecret),
    await status('ec', 'ES256'),
  ]).toEqual([401, 401, 401]);
  expect(issuer.fetches).toBe(1);

  issuer.kids = ['rsa', 'ec'];
  vi.advanceTimersByTime(6000);
  expect(await status('ec', 'ES256')).toBe(200);
  issuer.kids = ['ec'];
  vi.advanceTimersByTime(301_000);
  expect(await status('rsa', 'RS256')).toBe(401);

  issuer.status = 500;
  vi.advanceTimersByTime(301_000);
  expect(await status('ec', 'ES256')).toBe(200);
  vi.advanceTimersByTime(3_600_000);
  expect(await status('ec', 'ES256')).toBe(503);
});

it('a weak or pointless setting stops the start, and signToken refuses what the server would', async () => {
  await expect(serve({ jwtSecret: 'short' })).rejects.toThrow('32 bytes or more');
  await expect(serve({ jwtIssuer: 'us' })).rejects.toThrow('needs a JWT secret');
  await expect(signToken({ sub: 'dana', rooms: { r: ['reed'] } }, SECRET)).rejects.toThrow('rights for "r"');
  await expect(signToken({ sub: 'dana', rooms: {}, ttl: 5 }, SECRET)).rejects.toThrow('Unknown option "ttl"');
});

it('roomstream token makes one that the server takes', async () => {
  const { call } = await serve({ jwtSecret: SECRET });
  const args = ['token', 'dana', '--room', 'a=b*=read', '--room', 'a=b*=join', '--data', '{"name":"Dana"}'];
  const { stdout } = await runCommand(args, { env: { ROOMSTREAM_JWT_SECRET: SECRET } });
  const { body } = await call('PUT', 'a=bc/occupants/dana', {}, bearer(stdout.trim()));
  expect(body.occupant.data).toEqual({ name: 'Dana' });
});
