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
    [changed({ rooms: '["r"]' }), 'claim rooms'],
    [changed({ exp: Date.now() + 60_000 }), 'seconds, not milliseconds'],
    [changed({ sub: '\u212Aim' }), 'NFC'],
    [changed({ rooms: { r: ['read'], '\u212A': ['read'] } }), 'NFC'],
    [changed({ rooms: { r: ['read'], '\u212A/*': ['read'] } }), 'NFC'],
  ])
    expect(await answer(token)).toMatchObject({
      status: 401,
      code: 'unauthorized',
      detail: expect.stringContaining(cause),
    });
});

const pairs = {
  rsa: generateKeyPairSync('rsa', { modulusLength: 2048 }),
  ec: generateKeyPairSync('ec', { namedCurve: 'P-256' }),
  ec2: generateKeyPairSync('ec', { namedCurve: 'P-256' }),
};

/** A server that trusts a provider, on a clock that stands still. A status of 0 makes the provider hang. */
async function withProvider(kids, options = {}) {
  const issuer = { kids, status: 200, fetches: 0, hanging: 0 };
  const server = createServer((_, response) => {
    issuer.fetches++;
    const keys = issuer.kids.map((kid) => ({ ...pairs[kid].publicKey.export({ format: 'jwk' }), kid }));
    if (issuer.status) return response.writeHead(issuer.status).end(JSON.stringify({ keys }));
    issuer.hanging++;
    return response.on('close', () => issuer.hanging--);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => {
    vi.useRealTimers();
    server.close().closeAllConnections();
  });
  const jwksUrl = `http://127.0.0.1:${server.address().port}/keys`;
  const served = await serve({ jwksUrl, jwtIssuer: 'us', jwtAudience: 'presence', ...options });
  let made = 0;
  const headersOf = async (kid, alg, key = pairs[kid].privateKey, more = {}) =>
    bearer(await sign(key, { alg, kid }, { jti: `${made++}`, iss: 'us', aud: 'presence', ...more }));
  const status = async (...how) => (await served.get('r', await headersOf(...how))).status;
  return { ...served, issuer, headersOf, status };
}

it('keys from a JWKS are cached, rotate, outlast a short outage, and each have one algorithm', async () => {
  const { issuer, status } = await withProvider(['rsa']);
  expect([await status('rsa', 'RS256'), await status('rsa', 'RS256')]).toEqual([200, 200]);
  const publicAsSecret = Buffer.from(pairs.rsa.publicKey.export({ type: 'spki', format: 'pem' }));
  expect([await status('rsa', 'PS256'), await status('rsa', 'HS256', publicAsSecret)]).toEqual([401, 401]);
  expect(issuer.fetches).toBe(1);
  vi.advanceTimersByTime(6000);
  expect(await status('ec', 'ES256')).toBe(401);

  issuer.kids = ['rsa', 'ec'];
  vi.advanceTimersByTime(6000);
  expect(await status('ec', 'ES256')).toBe(200);
  issuer.kids = ['ec'];
  vi.advanceTimersByTime(301_000);
  await expect.poll(() => status('rsa', 'RS256'), { timeout: 20_000 }).toBe(401);

  issuer.status = 500;
  vi.advanceTimersByTime(301_000);
  expect(await status('ec', 'ES256')).toBe(200);
  vi.advanceTimersByTime(3_600_000);
  expect(await status('ec', 'ES256')).toBe(503);
});

it.each(['ec2', undefined])(
  'a new key works however soon after a fetch it comes, with the kid %s',
  async (kid) => {
    const { issuer, status } = await withProvider(['ec']);
    expect(await status('ec', 'ES256')).toBe(200);
    issuer.kids = ['ec', 'ec2'];
    vi.advanceTimersByTime(2500);
    const tokens = Array.from({ length: 5 }, () => status(kid, 'ES256', pairs.ec2.privateKey));
    expect(await Promise.all(tokens)).toEqual(Array(5).fill(200));
    expect(issuer.fetches).toBe(2);
  },
);

it('while the URL fails, an unknown key is 503, and while it hangs, a known key is served', async () => {
  const { issuer, status } = await withProvider(['ec']);
  await status('ec', 'ES256');
  issuer.status = 500;
  vi.advanceTimersByTime(6000);
  expect(await status('ec2', 'ES256')).toBe(503);
  issuer.status = 0;
  vi.advanceTimersByTime(301_000);
  expect(await status('ec', 'ES256')).toBe(200);
  await expect.poll(() => issuer.hanging).toBe(1);
  expect([await status('ec', 'ES256'), issuer.hanging]).toEqual([200, 1]);
});

it("reads a provider's claims as JSON text and under a prefix, and then not its plain ones", async () => {
  const prefix = 'https://example.com/';
  const { call, get, headersOf, status } = await withProvider(['ec'], {
    jwtClaimsPrefix: prefix,
    jwtSecret: SECRET,
  });
  const given = {
    [`${prefix}rooms`]: '{"r":["join"]}',
    [`${prefix}data`]: '{"name":"Dana"}',
    data: { admin: true },
  };
  const { body } = await call(
    'PUT',
    'r/occupants/dana',
    {},
    await headersOf('ec', 'ES256', undefined, given),
  );
  expect(body.occupant.data).toEqual({ name: 'Dana' });
  expect(await status('ec', 'ES256')).toBe(403);
  const own = await signToken({ sub: 'dana', rooms: { r: ['read'] }, iss: 'us', aud: 'presence' }, SECRET);
  expect((await get('r', bearer(own))).status).toBe(200);
});

it('signToken refuses a token that would not fit in the headers, and the server takes any other', async () => {
  const { get } = await serve({ jwtSecret: SECRET });
  const naming = (count) => {
    const rooms = Object.fromEntries(Array.from({ length: count }, (_, n) => [`room-${n}`, ['read']]));
    return signToken({ sub: 'dana', rooms }, SECRET);
  };
  expect((await get('room-0', bearer(await naming(530)))).status).toBe(200);
  await expect(naming(650)).rejects.toThrow('one key that ends in *');
});

it('a weak or pointless setting stops the start, and signToken refuses what the server would', async () => {
  await expect(serve({ jwtSecret: 'short' })).rejects.toThrow('32 bytes or more');
  await expect(serve({ jwtIssuer: 'us' })).rejects.toThrow('needs a JWT secret');
  for (const half of [{}, { jwtIssuer: 'us' }, { jwtAudience: 'presence' }])
    await expect(serve({ jwksUrl: 'http://127.0.0.1:1/keys', ...half })).rejects.toThrow(
      'needs --jwt-issuer and',
    );
  await expect(signToken({ sub: 'dana', rooms: {}, exp: Date.now() }, SECRET)).rejects.toThrow(
    'a year ahead',
  );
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
