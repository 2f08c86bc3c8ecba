import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MemoryStore } from '../../src/store/memory/memory-store.js';
import { runCommand } from '../support/command.js';
import { gate } from '../support/gated-store.js';
import { freshDatabaseUrl, postgresAvailable, sql } from '../support/postgres.js';
import { newSecret, startReceiver } from '../support/receiver.js';
import { crowd } from '../support/rooms.js';
import { startServer } from '../support/server.js';
import { scratchDirectory, stores } from '../support/stores.js';

async function receiving(answer = undefined) {
  const receiver = await startReceiver(answer);
  onTestFinished(receiver.close);
  return receiver;
}

async function serving(options) {
  const server = await startServer(options);
  onTestFinished(() => server.close());
  const status = async () => (await (await fetch(`${server.url}/status`)).json()).webhook;
  return { ...server, status, room: (name) => server.rooms.room(name) };
}

const brief = ({ room, type, occupant }) => [room, type, occupant?.id].join(' ').trim();
const got = (receiver) => expect.poll(() => receiver.changes.map(brief));
const has = (room) => (body) => body.changes.some((change) => change.room === room);

describe.each(stores)('on the $name store', ({ open }) => {
  test('every change arrives signed and in order, and nothing else does', async () => {
    const receiver = await receiving();
    const { room, rooms } = await serving({
      store: await open(),
      ...receiver.options,
      webhookPrefix: 'acme/',
    });
    const hall = room('acme/hall');
    await room('other').enter('brett');
    await hall.enter('dana', { lease: 'old-tab', ttl: 60 });
    await hall.leave('dana', { lease: 'old-tab', linger: 30 });
    await hall.enter('dana', { lease: 'new-tab', ttl: 60 });
    await hall.update('dana', { floor: 3 });
    await hall.leave('dana');
    await got(receiver).toEqual(['acme/hall enter dana', 'acme/hall update dana', 'acme/hall leave dana']);
    expect(receiver.changes[2]).toMatchObject({
      revision: 3,
      reason: 'left',
      last: true,
      occupant: { data: { floor: 3 } },
    });
    expect(receiver.attempts.at(-1).body).toMatchObject({
      type: 'rooms.changed',
      epoch: rooms.epoch,
      timestamp: receiver.changes[2].at,
    });
  });

  test('a refused body comes again with its id, and without someone who has been erased', async () => {
    const receiver = await receiving(() => 500);
    const { room } = await serving({ store: await open(), ...receiver.options });
    await room('hall').batch(['dana', 'brett'].map((id) => ({ op: 'enter', id, data: { of: id } })));
    await expect.poll(() => receiver.attempts.length).toBeGreaterThan(2);
    expect(new Set(receiver.attempts.map(({ id, raw }) => id + raw)).size).toBe(1);

    await room('hall').leave('dana', { purge: true });
    // One attempt may have been read before the erasure.
    const before = receiver.attempts.length + 1;
    receiver.answer = () => (receiver.attempts.length > before ? 200 : 500);
    await got(receiver).toEqual(['hall enter brett', 'hall reset', 'hall present brett', 'hall synced']);
    expect(receiver.attempts.at(-1).id).not.toBe(receiver.attempts[0].id);
  });

  test('a room whose owed history has been trimmed gets a reset and its list', async () => {
    const held = gate();
    const receiver = await receiving(() => held.opened.then(() => 503));
    const { room, rooms } = await serving({
      store: await open(),
      ...receiver.options,
      retention: { changes: 0 },
    });
    await room('hall').enter('dana');
    await expect.poll(() => receiver.attempts.length).toBe(1);
    await room('hall').enter('brett');
    await rooms.set.tidy();
    receiver.answer = ({ changes }) => (changes[0].type === 'reset' ? 200 : 503);
    held.open();
    await got(receiver).toEqual(['hall reset', 'hall present brett', 'hall present dana', 'hall synced']);
  });
});

describe('behind a slow receiver', () => {
  const text = 'x'.repeat(30_000);
  const large = ['a', 'b', 'c', 'd', 'dana'].map((id) => ({ op: 'enter', id, data: { text } }));

  test.each([
    ['an erasure', (hall) => hall.leave('dana', { purge: true })],
    ['a purge', (hall) => hall.clear({ purge: true })],
  ])('lines that were read before %s are not sent after it', async (_, erase) => {
    const held = gate();
    const receiver = await receiving(() => held.opened.then(() => 200));
    const hall = (await serving(receiver.options)).room('hall');
    await hall.batch(large);
    await expect.poll(() => receiver.attempts.length).toBe(1);
    await erase(hall);
    await sleep(600);
    held.open();
    await hall.enter('erin');
    await got(receiver).toSatisfy((lines) => lines.some((line) => line.endsWith('erin')));
    expect(receiver.changes.map(brief)).not.toContain('hall enter dana');
  });

  test('a large revision from before an erasure still gets through', async () => {
    const receiver = await receiving(() => sleep(600, 200));
    const hall = (await serving(receiver.options)).room('hall');
    await hall.batch(large);
    await expect.poll(() => receiver.attempts.length).toBe(1);
    await hall.leave('a', { purge: true });
    await got(receiver).toContain('hall enter dana');
  });
});

test('a room that the receiver knows gets a reset, though the store no longer knows that it lost anything', async () => {
  const [store, receiver] = [new MemoryStore(), await receiving()];
  await store.facts.write('sender', [['placed', 1]]);
  await store.facts.write('webhook', [['hall', 50]]);
  await serving({ store, ...receiver.options });
  await got(receiver).toEqual(['hall reset', 'hall synced']);
});

test('in a new epoch it goes on from the stored positions, since its own may be among the lost commits', async () => {
  const listeners = [];
  const store = Object.assign(new MemoryStore(), { watchEpoch: (listener) => listeners.push(listener) });
  const receiver = await receiving();
  const hall = (await serving({ store, ...receiver.options })).room('hall');
  await hall.enter('brett');
  await hall.enter('dana');
  await expect.poll(async () => (await store.facts.read('webhook')).facts.get('hall')).toBe(2);
  await store.facts.write('webhook', [['hall', 1]]);
  store.epoch = 'after-failover';
  for (const listener of listeners) listener();
  await hall.enter('erin');
  await got(receiver).toContain('hall enter erin');
  expect(receiver.changes.slice(2).map(brief)).toEqual(['hall enter dana', 'hall enter erin']);
});

test('a large revision spans bodies under 100 KB, through failures, with no line lost', async () => {
  const receiver = await receiving(() => (receiver.attempts.length % 3 === 0 ? 500 : 200));
  const { room } = await serving(receiver.options);
  await room('hall').import(crowd(2000, { text: 'é'.repeat(50) }));
  await expect.poll(() => receiver.changes.at(-1)?.last).toBe(true);
  expect(receiver.changes.map(({ occupant }) => occupant.id)).toEqual(crowd(2000).map(({ id }) => id));
  expect(Math.max(...receiver.attempts.map(({ raw }) => Buffer.byteLength(raw)))).toBeLessThan(100_000);
});

test('a room that is always refused holds up no other, and loses nothing', async () => {
  const receiver = await receiving((body) => (has('bad')(body) ? 422 : 200));
  const { room, status, url } = await serving(receiver.options);
  const good = Array.from({ length: 20 }, (_, n) => `good${n}`);
  await Promise.all(good.toSpliced(7, 0, 'bad').map((name) => room(name).enter('dana')));
  await expect.poll(() => new Set(receiver.changes.map(({ room }) => room))).toEqual(new Set(good));
  await Promise.all(['bad', 'good0'].map((name) => room(name).leave('dana')));
  await got(receiver).toContain('good0 leave dana');
  expect(await status()).toMatchObject({
    state: 'sending',
    lastFailure: 'HTTP 422',
    lagSeconds: expect.toSatisfy((lag) => lag > 0),
  });
  expect(await (await fetch(`${url}/metrics`)).text()).toMatch(
    /^roomstream_webhook_lag_seconds 0*\.?\d*[1-9]/m,
  );

  receiver.answer = () => 200;
  await expect
    .poll(() => receiver.changes.filter(({ room }) => room === 'bad').map(brief))
    .toEqual(['bad enter dana', 'bad leave dana']);
  await room('bad').enter('brett');
  await got(receiver).toContain('bad enter brett');
  await expect.poll(async () => (await status()).lagSeconds).toBe(0);
});

test('while every room fails, the attempts slow down for the URL as a whole', async () => {
  const receiver = await receiving(() => 502);
  const { room } = await serving(receiver.options);
  await Promise.all(Array.from({ length: 200 }, (_, n) => room(`room${n}`).enter('dana')));
  await expect.poll(() => receiver.attempts.at(-1)?.at - receiver.attempts[0]?.at).toBeGreaterThan(1500);
  // Each of the two lanes waits at least 100, 200, 400 and 800 ms, after one or two quick attempts.
  expect(receiver.attempts.filter(({ at }) => at - receiver.attempts[0].at < 1500).length).toBeLessThan(14);
  receiver.answer = () => 200;
  await expect.poll(() => new Set(receiver.changes.map(({ room }) => room)).size).toBe(200);
});

test('a redirect is a failure that is not followed, and Retry-After is heeded', async () => {
  const elsewhere = await receiving();
  const answers = [[307, { location: elsewhere.url, 'retry-after': '1' }]];
  const receiver = await receiving(() => answers.pop() ?? 200);
  await (await serving(receiver.options)).room('hall').enter('dana');
  await got(receiver).toEqual(['hall enter dana']);
  expect(elsewhere.attempts).toEqual([]);
  expect(receiver.attempts[1].at - receiver.attempts[0].at).toBeGreaterThanOrEqual(990);
});

test('positions begin at the first start with a URL, and outlast a 410, a restart and a new URL', async () => {
  const store = scratchDirectory();
  const run = async (options, work) => {
    const server = await serving({ store, ...options });
    await work(server);
    await server.close();
  };
  await run({}, ({ room }) => room('hall').enter('earlier'));
  const first = await receiving();
  await run(first.options, async ({ room, status }) => {
    await room('hall').enter('dana');
    await got(first).toEqual(['hall enter dana']);
    first.answer = () => 410;
    await room('hall').enter('brett');
    await expect.poll(status).toMatchObject({ state: 'stopped', lastFailure: 'HTTP 410' });
  });
  expect(first.attempts).toHaveLength(2);
  await run({}, ({ room }) => room('lab').enter('chris'));
  const second = await receiving();
  await run(second.options, () => got(second).toEqual(['hall enter brett', 'lab enter chris']));
});

test.skipIf(!postgresAvailable)(
  'one of two nodes sends, through a new epoch, and the other takes over',
  async () => {
    const [store, receiver] = [await freshDatabaseUrl(), await receiving()];
    const one = await serving({ store, ...receiver.options });
    await expect.poll(one.status).toMatchObject({ state: 'sending' });
    const other = await serving({ store, ...receiver.options });
    await other.room('hall').enter('dana');
    await got(receiver).toEqual(['hall enter dana']);
    expect(await other.status()).toMatchObject({ state: 'standby' });

    const { epoch } = other.rooms;
    await sql(store, 'update roomstream_store set origin = null');
    await expect
      .poll(() =>
        other
          .room('hall')
          .info()
          .then(
            ({ epoch }) => epoch,
            () => epoch,
          ),
      )
      .not.toBe(epoch);
    await other.room('hall').enter('brett');
    await got(receiver).toContain('hall enter brett');
    await one.close();
    await other.room('hall').enter('chris');
    await got(receiver).toContain('hall enter chris');
  },
);

test.each([
  [{ webhookUrl: 'localhost:4000', webhookSecret: [newSecret()] }, /--webhook-url must be/],
  [{ webhookUrl: 'http://a:b@127.0.0.1/', webhookSecret: [newSecret()] }, /may not hold a name/],
  [{ webhookSecret: [newSecret()] }, /--webhook-url must be/],
  [{ webhookUrl: 'http://127.0.0.1/' }, /--webhook-secret must be/],
  [{ webhookUrl: 'http://127.0.0.1/', webhookSecret: ['whsec_c2hvcnQ='] }, /24 to 64 bytes/],
  [{ webhookUrl: 'http://127.0.0.1/', webhookSecret: [newSecret().slice(6)] }, /must be whsec_/],
])('%j stops the start', async (options, message) => {
  await expect(startServer(options)).rejects.toThrow(message);
});

test('`webhook test` sends one request, signed with each secret, and prints the answer', async () => {
  const answers = [401, 200];
  const receiver = await receiving(() => answers.pop());
  const args = [
    'webhook',
    'test',
    '--webhook-url',
    receiver.url,
    '--webhook-secret',
    `${newSecret()},${receiver.secret}`,
  ];
  expect(await runCommand(args)).toMatchObject({ code: 0, stdout: '200 answered 200\n' });
  expect(await runCommand(args)).toMatchObject({ code: 1, stdout: '401 answered 401\n' });
  expect(receiver.attempts[0].body).toMatchObject({ type: 'rooms.changed', changes: [] });
});
