import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { serve } from '../../support/http.js';
import { scrape } from '../../support/metrics.js';
import { freshDatabaseUrl, postgresAvailable } from '../../support/postgres.js';
import { startRelay } from '../../support/postgres-relay.js';
import { idsIn } from '../../support/rooms.js';
import { connect } from '../../support/socket.js';
import { stores } from '../../support/stores.js';

const dana = { room: 'r', id: 'dana' };
const eventually = (look) => expect.poll(look, { timeout: 30_000, interval: 20 });
const resumeOf = ({ epoch }, { lease, revision }, more = {}) => ({
  resume: { lease, epoch, revision, ...more },
});
const isLost = ({ type }) => type === 'lost';

async function storyOf({ get }) {
  const { body } = await get('r/changes?after=0&follow=false');
  return body.filter(({ occupant }) => occupant).map(({ type, reason }) => reason ?? type);
}

test.each(stores)('on $name, writes that are sent together take effect in order', async ({ open }) => {
  const server = await serve({ store: await open() });
  const { ask } = await connect(server.url);
  const [joined, ...updates] = await Promise.all([
    ask('join', { ...dana, data: { name: 'Dana' } }),
    ...Array.from({ length: 20 }, (_, n) => ask('update', { ...dana, data: { n } })),
  ]);
  expect(joined).toMatchObject({ revision: 1, entered: true, occupant: { data: { name: 'Dana' } } });
  expect(updates.map(({ revision, occupant }) => revision - occupant.data.n)).toEqual(Array(20).fill(2));
  expect(await server.rooms.room('r').leases('dana')).toMatchObject([{ lease: joined.lease, ttl: 30 }]);
  expect((await ask('update', { ...dana, data: {}, ifRevision: 1 })).problem.status).toBe(412);
  expect(await ask('leave', { ...dana, lease: joined.lease })).toMatchObject({ revision: 22, changed: true });
});

test('a lease outlasts its ttl while the socket is open, and then lingers', async () => {
  const server = await serve({ socketTtl: 1.5 });
  const { ask, socket } = await connect(server.url);
  await ask('join', { ...dana, linger: 0.3 });
  const expiry = async () => Date.parse((await server.rooms.room('r').leases('dana'))[0].expiresAt);
  const first = await expiry();
  await eventually(expiry).toBeGreaterThan(first + 1500);
  socket.terminate();
  await eventually(() => storyOf(server)).toEqual(['enter', 'left']);
});

test('a refresh shows no leave, and what was sent before a close is still done', async () => {
  const server = await serve();
  const old = await connect(server.url);
  for (const message of [
    { type: 'join', ref: 2, ...dana, linger: 20 },
    { type: 'update', ref: 3, ...dana, data: { draft: 1 } },
  ])
    old.socket.send(JSON.stringify(message));
  old.socket.close();
  await eventually(() => server.rooms.room('r').leases('dana')).toMatchObject([{ ttl: 0 }]);
  const fresh = await connect(server.url);
  expect(await fresh.ask('join', dana)).toMatchObject({ entered: false, occupant: { data: { draft: 1 } } });
  expect(await storyOf(server)).toEqual(['enter', 'update']);
});

test('a peer that answers no ping is dropped, and one that only answers pings stays', async () => {
  const server = await serve({ heartbeatSeconds: 0.5 });
  const frozen = await connect(server.url);
  await frozen.ask('join', { room: 'r', id: 'frozen' });
  const dead = await connect(server.url, undefined, { autoPong: false });
  await dead.ask('join', { ...dana, linger: 0 });
  await dead.closed;
  await eventually(() => idsIn(server.rooms.room('r'))).toEqual(['frozen']);
  expect(await frozen.next(({ type }) => type === 'heartbeat')).toEqual({ type: 'heartbeat' });
});

test.each([
  ['a removal', 'r/occupants/dana'],
  ['an erasure', 'r/occupants/dana?purge=true'],
  ['a purge', 'r?purge=true'],
])('a joiner is told of %s, and stays out unless it asks to come back', async (_, path) => {
  const server = await serve();
  const client = await connect(server.url);
  const joined = await client.ask('join', { ...dana, data: { a: 1 } });
  await server.call('DELETE', path);
  expect(await client.next(isLost)).toEqual({ type: 'lost', ref: joined.ref, removed: true });
  const resume = (reenter) =>
    client.ask('join', { ...dana, data: { a: 1 }, ...resumeOf(client, joined, { reenter }) });
  for (const reenter of [undefined, false])
    expect((await resume(reenter)).problem).toMatchObject({ status: 409, code: 'removed' });
  expect(await resume(true)).toMatchObject({ entered: true, occupant: { data: { a: 1 } } });
});

test('a joiner from another epoch enters again, unless it asks to stay out when in doubt', async () => {
  const { url, rooms } = await serve();
  const { ask } = await connect(url);
  const resume = (reenter) =>
    ask('join', { ...dana, resume: { lease: 'old', epoch: 'old', revision: 7, reenter } });
  expect((await resume(false)).problem.code).toBe('removed');
  expect(await resume()).toMatchObject({ entered: true, epoch: rooms.epoch });
});

test('joins are not open feeds, and a clean stop logs nothing of sockets', async () => {
  const server = await serve({ limits: { maxFeeds: 2 } });
  const client = await connect(server.url);
  for (const room of 'abc') await client.ask('join', { room, id: 'dana' });
  expect((await scrape(server.url)).roomstream_open_feeds).toBe(0);
  expect((await client.ask('follow', { room: 'a' })).type).toBe('ok');
  expect((await client.ask('collect', { room: 'a', collector: 'counting()' })).type).toBe('ok');
  const logs = ['warn', 'error'].map((level) => vi.spyOn(server.logger, level));
  await server.close();
  expect(await client.closed).toBe(1012);
  expect(logs.flatMap(({ mock }) => mock.calls)).toEqual([]);
});

test('a lease that is ended by name is found by its renewal, which does not bring it back', async () => {
  const server = await serve({ socketTtl: 1.5 });
  const client = await connect(server.url);
  const room = server.rooms.room('r');
  await room.enter('dana');
  const { lease } = await client.ask('join', dana);
  await room.leave('dana', { lease });
  expect(await client.next(isLost)).toMatchObject({ removed: false });
  expect(await room.leases('dana')).toMatchObject([{ lease: null }]);
});

test('after a break, its own lingering is no removal, and a removal in the break is one', async () => {
  const server = await serve();
  const room = server.rooms.room('r');
  const first = await connect(server.url);
  const joined = await first.ask('join', { ...dana, linger: 0.05 });
  first.socket.terminate();
  await eventually(() => idsIn(room)).toEqual([]);
  const second = await connect(server.url);
  const again = await second.ask('join', { ...dana, ...resumeOf(first, joined, { reenter: false }) });
  expect(again).toMatchObject({ entered: true });
  second.socket.terminate();
  await room.leave('dana');
  const third = await connect(server.url);
  const refused = await third.ask('join', { ...dana, ...resumeOf(second, again, { reenter: false }) });
  expect(refused.problem.code).toBe('removed');
});

describe.skipIf(!postgresAvailable)('two nodes', () => {
  test('a rolling restart shows nobody as leaving, and feeds resume on the other node', async () => {
    const store = await freshDatabaseUrl();
    const [a, b] = await Promise.all([serve({ store }), serve({ store })]);
    const old = await connect(a.url);
    const joined = await old.ask('join', { ...dana, data: { n: 1 }, linger: 0 });
    const { revision } = await old.ask('follow', { room: 'r' });
    await a.close();
    expect(await old.closed).toBe(1012);
    await b.call('PATCH', 'r/occupants/dana', { data: { n: 2 } });

    const fresh = await connect(b.url);
    const again = await fresh.ask('join', { ...dana, data: { n: 1 }, ...resumeOf(old, joined) });
    expect(again).toMatchObject({ entered: false, occupant: { data: { n: 2 } } });
    expect(await b.rooms.room('r').leases('dana')).toMatchObject([{ lease: again.lease }]);
    const feed = await fresh.ask('follow', { room: 'r', after: revision, epoch: old.epoch });
    expect((await fresh.linesUntil(feed, 'synced')).map(({ type }) => type)).toEqual(['update', 'synced']);
    expect(await storyOf(b)).toEqual(['enter', 'update']);
  });

  test('a removal on one node reaches a joiner on the other, and a node that is cut off leaves no ghost', async () => {
    const store = await freshDatabaseUrl();
    const relay = await startRelay(store);
    const [a, b] = await Promise.all([serve({ store: relay.url, socketTtl: 2 }), serve({ store })]);
    const client = await connect(a.url);
    await client.ask('join', dana);
    await b.call('DELETE', 'r/occupants/dana');
    await client.next(isLost);
    await client.ask('join', dana);
    await sleep(2500);
    expect(await idsIn(b.rooms.room('r'))).toEqual(['dana']);
    await relay.close();
    await eventually(() => storyOf(b)).toEqual(['enter', 'left', 'enter', 'expired']);
  });
});
