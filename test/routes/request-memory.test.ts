// What the HTTP door itself keeps for a request is counted against the budget, and given back.
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, it, vi } from 'vitest';
import { serve } from '../support/http.js';
import { crowd } from '../support/rooms.js';

const KiB = 1024;

/** What a reply that is left open adds to the budget. */
async function costOf({ rooms, open }, path, headers = {}) {
  const counted = () => rooms.set.budget.used - rooms.set.budget.cached;
  const before = counted();
  const response = await open(path, headers);
  expect(response.statusCode).toBe(200);
  const cost = counted() - before;
  response.destroy();
  await expect.poll(counted).toBe(before);
  return cost;
}

it.each([
  ['long headers', { cookie: 'x'.repeat(15_000) }, 15_000],
  ['many headers', Object.fromEntries(Array.from({ length: 900 }, (_, n) => [`x${n}`, 'y'])), 50 * KiB],
  ['gzip', { 'accept-encoding': 'gzip' }, 256 * KiB],
])('an open feed pays for its %s', async (_, headers, least) => {
  const server = await serve({ compress: true });
  await server.call('PUT', 'r/occupants/dana');
  const plain = await costOf(server, 'r/changes');
  expect((await costOf(server, 'r/changes', headers)) - plain).toBeGreaterThan(least);
});

it.each(['stream', 'stream?select=data'])(
  '%s pays for what waits in the socket of a reader that stalls',
  async (list) => {
    const { rooms, open, app } = await serve();
    await rooms.room('r').import(crowd(400, { note: 'x'.repeat(50_000) }));
    const { budget } = rooms.set;
    const before = budget.used;
    const asked = once(app.server, 'request');
    const response = await open(`r/${list}`);
    const [, reply] = await asked;
    await expect.poll(() => reply.writableLength).toBeGreaterThan(128 * KiB);
    expect(budget.used - before).toBeGreaterThan(1.4 * reply.writableLength);
    response.destroy();
    await expect.poll(() => budget.used).toBe(before);
  },
);

it('a feed whose reader stalls pays for the chunks that wait in its socket', async () => {
  const { rooms, open, app } = await serve();
  const room = rooms.room('r');
  await room.import(crowd(400, { note: 'x'.repeat(50_000) }));
  const { budget } = rooms.set;
  const before = budget.used;
  const asked = once(app.server, 'request');
  const response = await open('r/changes');
  const [, reply] = await asked;
  await expect.poll(() => reply.writableLength).toBeGreaterThan(128 * KiB);
  expect(budget.used - before).toBeGreaterThan(0.9 * reply.writableLength);
  response.destroy();
  await expect.poll(() => budget.used).toBe(before);
});

it.each(['PUT', 'PATCH'])('a huge %s for one occupant is refused before it has arrived', async (method) => {
  const { urlOf } = await serve();
  for (const headers of [{ 'content-length': 8_000_000 }, {}]) {
    const sent = request(urlOf('r/occupants/dana'), { method, headers, agent: false }).on('error', () => {});
    sent.write(`{"data":{"list":[${'{},'.repeat(250_000)}`);
    const [response] = await once(sent, 'response');
    expect(JSON.parse(await text(response))).toMatchObject({ status: 413, limit: 'max-data-bytes' });
    sent.destroy();
  }
});

it('data at its limit is taken, however its sender escapes it', async () => {
  const { call } = await serve();
  const escaped = `{"data":{"a":"${'\\u003c'.repeat(64 * KiB - 8)}"}}`;
  expect((await call('PUT', 'r/occupants/dana', escaped)).status).toBe(201);
});

it('a body that could never fit in memory gets a 413, which invites no retry', async () => {
  const { call, rooms } = await serve({ limits: { maxMemoryBytes: 4096 * KiB } });
  const parse = vi.spyOn(JSON, 'parse');
  const refused = await call('POST', 'r/batch', `{"operations":[${'{},'.repeat(100_000)}{}]}`);
  expect(parse.mock.calls.filter(([parsed]) => parsed.length > 100_000)).toEqual([]);
  parse.mockRestore();
  expect(refused.body).toMatchObject({ status: 413, code: 'limit-exceeded', limit: 'max-memory-bytes' });
  expect(refused.headers['retry-after']).toBeUndefined();
  await expect.poll(() => rooms.set.budget.used).toBeLessThan(64 * KiB);
});
