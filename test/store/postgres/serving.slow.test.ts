import { describe, expect, onTestFinished, test } from 'vitest';
import { lineReader, serve } from '../../support/http.js';
import { freshDatabaseUrl, postgresAvailable, sql } from '../../support/postgres.js';
import { startRelay } from '../../support/postgres-relay.js';
import { eventually } from './nodes.js';

/** Two servers on one store. The first is behind a relay. */
async function twoServers(options = {}) {
  const url = await freshDatabaseUrl();
  const relay = await startRelay(url);
  onTestFinished(relay.close);
  const [a, b] = await Promise.all([relay.url, url].map((store) => serve({ store, ...options })));
  return { url, relay, a, b };
}

const statuses = (replies) => replies.map(({ status }) => status).sort();
const synced = ({ type }) => type === 'synced';

describe.skipIf(!postgresAvailable)('two servers on one database', () => {
  test('a write on one is read on the other, with the same ETag and pages', async () => {
    const { a, b } = await twoServers();
    for (const [i, id] of ['dana', 'brett', 'chris', 'ashley'].entries()) {
      const [writer, reader] = i % 2 ? [a, b] : [b, a];
      const { body } = await writer.call('PUT', `hall/occupants/${id}`);
      expect((await reader.get(`hall/occupants/${id}`)).body).toEqual(body.occupant);
    }
    const { headers, body } = await a.get('hall/snapshot?limit=2');
    expect((await b.get('hall/snapshot?limit=2', { 'if-none-match': headers.etag })).status).toBe(304);
    await b.call('DELETE', 'hall/occupants/dana');
    const next = new URL(body.next, b.url);
    expect((await b.get(next.pathname + next.search)).body).toMatchObject({
      revision: 4,
      occupants: [{ id: 'chris' }, { id: 'dana' }],
    });
  });

  test('capacity and ifRevision admit exactly as many as on one node', async () => {
    const { a, b } = await twoServers();
    await a.call('PUT', 'hall', { capacity: 3 });
    const race = (path) => Promise.all([a, b, a, b, a, b].map((node, i) => node.call('PUT', path(i))));
    expect(statuses(await race((i) => `hall/occupants/${i}`))).toEqual([201, 201, 201, 409, 409, 409]);
    expect(statuses(await race((i) => `new/occupants/${i}?ifRevision=0`))).toEqual([
      201, 412, 412, 412, 412, 412,
    ]);
  });

  test('a renewal on one holds on the other, and an expiry happens once', async () => {
    const { a, b } = await twoServers();
    await a.rooms.room('hall').batch([
      { op: 'enter', id: 'dana', ttl: 2 },
      { op: 'enter', id: 'brett', ttl: 2 },
    ]);
    const take = lineReader(await b.open('hall/changes?after=1'));
    await a.call('PUT', 'hall/occupants/dana', { ttl: 600 });
    const leaves = (await take(({ last }) => last)).filter(({ type }) => type === 'leave');
    expect(leaves).toMatchObject([{ revision: 2, reason: 'expired', occupant: { id: 'brett' } }]);
    expect((await a.get('hall')).body).toMatchObject({ revision: 2, count: 1 });

    await a.call('PUT', 'hall/occupants/dana', { ttl: 0.5 });
    await a.close();
    expect((await take(({ last }) => last)).at(-1)).toMatchObject({ revision: 3, reason: 'expired' });
  });

  test('a feed goes on without hints, and resumes on the other node', async () => {
    const { relay, a, b } = await twoServers();
    relay.intercept((chunk, { server }) =>
      chunk.includes('pg_notify') ? server.destroy() : server.write(chunk),
    );
    const take = lineReader(await b.open('hall/changes'));
    await take(synced);
    await a.call('PUT', 'hall/occupants/dana');
    expect((await take(({ last }) => last)).at(-1)).toMatchObject({ type: 'enter', revision: 1 });
    relay.intercept(undefined);
    await b.call('PUT', 'hall/occupants/brett');
    expect((await a.get('hall/changes?after=1&follow=false')).body[0]).toMatchObject({ revision: 2 });
  });

  test('without its database a node serves nothing from memory, and then recovers', async () => {
    const { relay, a, b } = await twoServers();
    await a.call('PUT', 'hall/occupants/dana');
    relay.intercept((_, { client }) => client.destroy());
    await b.call('DELETE', 'hall/occupants/dana');
    const paths = [
      '/readyz',
      '/v1/rooms',
      'hall',
      'hall/stream',
      'hall/snapshot?wait=false',
      'hall/occupants/dana',
    ];
    for (const reply of [...paths.map((path) => a.get(path)), a.call('PUT', 'hall/occupants/brett')]) {
      expect(await reply).toMatchObject({
        status: 503,
        headers: { 'retry-after': expect.stringMatching(/^\d+$/) },
        body: { code: 'not-applied' },
      });
    }
    expect((await a.get('/healthz')).status).toBe(200);
    relay.intercept(undefined);
    await eventually(async () => (await a.get('hall')).body).toMatchObject({ revision: 2, count: 0 });
  });

  test('stalled readers hold no connection', async () => {
    const { url, a } = await twoServers({ poolSize: 2 });
    const data = { text: 'x'.repeat(20_000) };
    await a.rooms.room('hall').batch(Array.from({ length: 600 }, (_, id) => ({ op: 'enter', id, data })));
    for (const read of ['snapshot', 'stream', 'changes', 'changes?after=0']) await a.open(`hall/${read}`);
    expect((await a.call('PUT', 'hall/occupants/dana')).status).toBe(201);
    const locks = `select from pg_locks where relation in ('roomstream_changes'::regclass, 'roomstream_occupants'::regclass)`;
    await eventually(() => sql(url, locks)).toEqual([]);
  });
});
