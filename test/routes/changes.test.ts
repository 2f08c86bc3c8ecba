import { connect } from 'node:net';
import { describe, expect, test, vi } from 'vitest';
import { twinOf } from '../store/model-room.js';
import { gate, gatedStore } from '../support/gated-store.js';
import { lineReader, serve } from '../support/http.js';
import { crowd } from '../support/rooms.js';
import { stores } from '../support/stores.js';

const brief = (lines) =>
  lines.map(({ type, revision, occupant, last }) =>
    [type, revision, occupant?.id, last && 'last'].filter((part) => part || part === 0).join(' '),
  );
const synced = ({ type }) => type === 'synced';
const endOf = (revision) => (line) => line.last && line.revision === revision;
const enters = (...ids) => ids.map((id) => ({ op: 'enter', id }));
const EVENTS = { accept: 'text/event-stream' };

describe.each(stores)('on the $name store', ({ open: openStore }) => {
  async function start(options = {}) {
    const server = await serve({ store: await openStore(), ...options });
    const follow = async (query = '') => lineReader(await server.open(`r/changes${query}`));
    return { ...server, follow, room: server.rooms.room('r') };
  }

  test('the feed gives the room and then every change', async () => {
    const { room, follow } = await start();
    await room.batch(enters('brett', 'dana'));
    const take = await follow();
    expect(brief(await take(synced))).toEqual(['reset 1', 'present brett', 'present dana', 'synced 1']);
    await room.update('dana', { a: 1 });
    await room.batch([{ op: 'leave', id: 'dana' }, ...enters('ashley')]);
    await room.enter('chris', { ttl: 0.05 });
    const lines = await take(endOf(5));
    expect(brief(lines)).toEqual([
      'update 2 dana last',
      'leave 3 dana',
      'enter 3 ashley last',
      'enter 4 chris last',
      'leave 5 chris last',
    ]);
    expect(lines[1]).toMatchObject({ reason: 'left', occupant: { data: { a: 1 } } });
    expect(lines[4]).toMatchObject({ reason: 'expired', lastSeenAt: lines[3].at });
  });

  test('narrowed to some people, `last` marks the last line that is sent', async () => {
    const { room, follow, get } = await start();
    const take = await follow('?id=a&id=b');
    await take(synced);
    await room.batch(enters('a', 'b', 'c'));
    await room.enter('d');
    await room.leave('a');
    const expected = ['enter 1 a', 'enter 1 b last', 'leave 3 a last'];
    expect(brief(await take(endOf(3)))).toEqual(expected);
    expect(brief((await get('r/changes?id=a&id=b&after=0&follow=false')).body)).toEqual([
      ...expected,
      'synced 3',
    ]);
    expect(brief((await get('r/changes?id=a&id=b&follow=false')).body)).toEqual([
      'reset 3',
      'present b',
      'synced 3',
    ]);
  });

  test('feeds opened during writes each miss nothing', async () => {
    const { room, follow } = await start();
    const writing = (async () => {
      for (let number = 0; number < 60; number++)
        await Promise.all([room.enter(`a${number}`), room.enter(`b${number}`)]);
    })();
    const feeds = [];
    for (let count = 0; count < 6; count++) feeds.push(await follow());
    await writing;
    for (const take of feeds) {
      const lines = await take((line) => line.revision === 120 && line.type !== 'reset');
      expect(
        lines
          .filter(({ occupant }) => occupant)
          .map(({ occupant }) => occupant.revision)
          .sort((a, b) => a - b),
      ).toEqual(Array.from({ length: 120 }, (_, index) => index + 1));
    }
  });

  test('a replace tells only the differences, and a revision too large to share comes from the log', async () => {
    const { room, follow } = await start();
    const take = await follow();
    await take(synced);
    await room.import(crowd(21_000), {});
    await room.import(crowd(20_999), { mode: 'replace' });
    const lines = await take(endOf(2));
    expect(lines).toHaveLength(21_001);
    expect(brief(lines.filter(({ last }) => last))).toEqual([
      'enter 1 u0020999 last',
      'leave 2 u0020999 last',
    ]);
  });

  test('a position that cannot be used is an error, or for a browser a reset', async () => {
    const { room, get, rooms } = await start();
    await room.enter('dana');
    await room.clear({ purge: true });
    await room.enter('ashley');
    const cases = [
      ['after=9', 400, 'future-revision'],
      ['after=1', 410, 'history-compacted'],
      ['after=3&epoch=other', 410, 'epoch-changed'],
    ];
    for (const [query, status, code] of cases) {
      expect(await get(`r/changes?${query}`)).toMatchObject({ status, body: { code } });
      expect((await get(`r/changes?${query}&follow=false`, EVENTS)).text).toContain(
        'data: {"type":"reset","revision":3}',
      );
    }
    const { text } = await get('r/changes?after=9&follow=false', {
      ...EVENTS,
      'last-event-id': `${rooms.epoch}:2`,
    });
    expect(text.match(/^(id: .*|data: \{"type":"\w+")/gm)).toEqual([
      `id: ${rooms.epoch}:3`,
      'data: {"type":"enter"',
      `id: ${rooms.epoch}:3`,
      'data: {"type":"synced"',
    ]);
  });

  test('a feed on an unused room survives the floor rising under it', async () => {
    const { room, rooms, follow } = await start();
    const take = await follow();
    await take(synced);
    await rooms.room(twinOf('r')).enter('dana');
    await rooms.room(twinOf('r')).clear({ purge: true });
    await room.enter('ashley');
    expect(brief(await take(endOf(3)))).toEqual(['reset 2', 'synced 2', 'enter 3 ashley last']);
  });
});

test('a change is encoded once for all consumers', async () => {
  const { rooms, open, app } = await serve();
  const writes = [];
  app.server.on('request', (_, response) => writes.push(vi.spyOn(response, 'write')));
  const feeds = [lineReader(await open('r/changes')), lineReader(await open('r/changes'))];
  await Promise.all(feeds.map((take) => take(synced)));
  await rooms.room('r').enter('dana');
  await Promise.all(feeds.map((take) => take(endOf(1))));
  expect(String(writes[0].mock.lastCall[0])).toContain('dana');
  expect(writes[0].mock.lastCall[0]).toBe(writes[1].mock.lastCall[0]);
});

test('a quiet feed beats, and one whose client goes lets go of its room', async () => {
  const { rooms, open } = await serve({ heartbeatSeconds: 0.01 });
  const response = await open('r/changes');
  expect(brief(await lineReader(response)(({ type }) => type === 'heartbeat'))).toEqual([
    'reset 0',
    'synced 0',
    'heartbeat 0',
  ]);
  response.destroy();
  await expect.poll(() => rooms.set.stats).toMatchObject({ feeds: 0, rooms: 0 });
});

test('a feed that was pipelined behind another is closed with its connection', async () => {
  const { rooms, url } = await serve();
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write('GET /v1/rooms/r/changes HTTP/1.1\r\nhost: localhost\r\n\r\n'.repeat(2));
  await expect.poll(() => rooms.set.stats.feeds).toBe(2);
  socket.destroy();
  await expect.poll(() => rooms.set.stats.feeds).toBe(0);
});

test('a stop ends feeds cleanly and lets a write in flight finish', async () => {
  const control = gatedStore();
  const { open, call, close } = await serve({ store: control.store, stopSeconds: 60 });
  const response = await open('r/changes');
  const [reached, released] = [gate(), gate()];
  control.before = () => Promise.all([reached.open(), released.opened]);
  const write = call('PUT', 'r/occupants/dana');
  await reached.opened;
  const stopped = close();
  expect(brief(await lineReader(response)())).toEqual(['reset 0', 'synced 0']);
  expect(response.complete).toBe(true);
  released.open();
  expect((await write).status).toBe(201);
  await stopped;
});
