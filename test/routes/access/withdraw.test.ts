import { once } from 'node:events';
import { request } from 'node:http';
import { SignJWT } from 'jose';
import { describe, expect, it, vi } from 'vitest';
import { signToken } from '../../../src/index.js';
import { notApplied } from '../../../src/model/problem.js';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { lineReader, serve } from '../../support/http.js';
import { freshDatabaseUrl, postgresAvailable } from '../../support/postgres.js';
import { idsIn } from '../../support/rooms.js';
import { connect } from '../../support/socket.js';
import { scratchDirectory, stores } from '../../support/stores.js';
import { bearer, SECRET } from './signed.js';

const rooms = { '*': ['read', 'join', 'write'] };
const tokenOf = (sub = 'dana') => signToken({ sub, rooms }, SECRET);
const signedBy = (claims) =>
  new SignJWT({ sub: 'dana', rooms, exp: Date.now() / 1000 + 600, ...claims })
    .setProtectedHeader({ alg: 'HS256' })
    .sign(Buffer.from(SECRET));
const WITHDRAWN = { status: 401, code: 'token-withdrawn' };
const isError = ({ type }) => type === 'error';

async function signed(options = {}) {
  const server = await serve({ jwtSecret: SECRET, writeToken: 'service', readToken: 'reader', ...options });
  const withdraw = (token = 'service') =>
    server.call('DELETE', '/v1/users/dana/tokens', undefined, bearer(token));
  const answerTo = async (token) => (await server.get('r', bearer(await token))).body;
  return { ...server, withdraw, answerTo };
}

it.each(stores)(
  "on $name, a user's tokens so far are refused, and the next one is good",
  async ({ open }) => {
    const store = await open();
    const { withdraw, answerTo } = await signed({ store });
    const [used, unused, other] = [
      await tokenOf(),
      await signedBy({ iat: Date.now() / 1000 }),
      await tokenOf('brett'),
    ];
    for (const token of [used, signedBy({})]) expect(await answerTo(token)).toMatchObject({ room: 'r' });
    const { before } = (await withdraw()).body;
    expect(await answerTo(tokenOf())).toMatchObject({ room: 'r' });
    const cutOff = Date.parse(before) / 1000;
    for (const token of [used, unused, signedBy({ iat: cutOff - 0.001 })])
      expect(await answerTo(token)).toMatchObject(WITHDRAWN);
    expect(await answerTo(signedBy({}))).toMatchObject({
      ...WITHDRAWN,
      detail: expect.stringContaining('iat'),
    });
    for (const token of [other, signedBy({ iat: cutOff })])
      expect(await answerTo(token)).toMatchObject({ room: 'r' });
    expect((await answerTo(signedBy({ iat: cutOff + 600 }))).detail).toMatch('30 seconds ahead');
    expect([...(await store.facts.read('withdrawn')).facts]).toEqual([
      [expect.not.stringContaining('dana'), cutOff],
    ]);
  },
);

it('takes a service token that may write', async () => {
  const { withdraw, answerTo } = await signed();
  const token = await tokenOf();
  for (const [caller, status] of [
    ['reader', 403],
    [token, 403],
    ['wrong', 401],
  ])
    expect((await withdraw(caller)).status).toBe(status);
  expect(await answerTo(token)).toMatchObject({ room: 'r' });
  const ruled = await serve({ authorize: () => true });
  expect((await ruled.call('DELETE', '/v1/users/dana/tokens')).status).toBe(403);
});

/** Opens all that a user can hold on `node`, withdraws her tokens through `other`, and sees each end. */
async function expectAllToEnd(node, other) {
  const data = { note: 'x'.repeat(50_000) };
  await node.rooms
    .room('big')
    .batch(Array.from({ length: 300 }, (_, id) => ({ op: 'enter', id: `${id}`, data })));
  const token = await tokenOf();
  const [socket, brett] = [await connect(node.url, token), await connect(node.url, await tokenOf('brett'))];
  await socket.ask('join', { room: 'r', id: 'dana', linger: 30 });
  await brett.ask('join', { room: 'r', id: 'brett' });
  const list = await node.open('big/stream', bearer(token));
  const feeds = [];
  for (const path of ['r/changes', 'r/collect?collector=counting()&follow=true', '/v1/changes?room=r'])
    feeds.push(lineReader(await node.open(path, bearer(token)))(isError));
  const upload = (method, path) => request(node.urlOf(path), { method, headers: bearer(token) });
  const [write, rows] = [upload('PUT', 'r/occupants/late'), upload('POST', 'r/occupants')];
  write.write('{');
  rows.write('{"id":"imported"}\n');
  const cut = once(rows, 'error');
  await expect.poll(() => node.rooms.set.permits.taken('maxImports')).toBe(1);

  await other.withdraw();
  expect((await socket.next(isError)).problem).toMatchObject(WITHDRAWN);
  expect(await socket.closed).toBe(4401);
  for (const lines of feeds) expect((await lines).at(-1).problem).toMatchObject(WITHDRAWN);
  await expect(list.toArray()).rejects.toThrow('aborted');
  await cut;
  expect((await once(write.end('}'), 'response'))[0].resume().statusCode).toBe(401);
  await expect.poll(() => idsIn(node.rooms.room('r')), { timeout: 15_000 }).toEqual(['brett']);
  expect(await node.answerTo(token)).toMatchObject(WITHDRAWN);
  await expect(connect(node.url, token)).rejects.toThrow('withdrawn');
  expect((await brett.ask('ping')).type).toBe('ok');
}

it("ends the user's sockets, leases, feeds, lists and uploads, and nobody else's", async () => {
  const node = await signed();
  await expectAllToEnd(node, node);
});

it('holds after a restart', async () => {
  const [store, token] = [scratchDirectory(), await tokenOf()];
  const first = await signed({ store });
  await first.withdraw();
  await first.close();
  expect(await (await signed({ store })).answerTo(token)).toMatchObject(WITHDRAWN);
});

it('a node that cannot read what was withdrawn accepts no signed token, not even a remembered one', async () => {
  const store = Object.defineProperty(new MemoryStore(), 'shared', { value: true });
  const { answerTo } = await signed({ store });
  const token = await tokenOf();
  await answerTo(token);
  const read = vi.spyOn(store.facts, 'read').mockRejectedValue(notApplied('The store is down.'));
  await expect.poll(async () => (await answerTo(token)).status, { timeout: 15_000, interval: 200 }).toBe(503);
  expect(await answerTo('service')).toMatchObject({ room: 'r' });
  read.mockRestore();
  expect(await answerTo(token)).toMatchObject({ room: 'r' });
});

describe.skipIf(!postgresAvailable)('with several nodes', () => {
  it('holds on a node that is running, which is sent no notification, and on one that starts later', async () => {
    const [store, token] = [await freshDatabaseUrl(), await tokenOf()];
    const [a, b] = await Promise.all([signed({ store }), signed({ store })]);
    await expectAllToEnd(a, b);
    expect(await (await signed({ store })).answerTo(token)).toMatchObject(WITHDRAWN);
  });
});
