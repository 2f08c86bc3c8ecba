// The same bad option gets the same refusal through HTTP, the socket and embedded code.
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openRooms } from '../../src/index.js';
import { MemoryStore } from '../../src/store/memory/memory-store.js';
import { restore } from '../../src/store/sqlite/file/backup.js';
import { serve } from '../support/http.js';
import { openRooms as roomsOn } from '../support/rooms.js';
import { connect } from '../support/socket.js';
import { scratchDirectory } from '../support/stores.js';

const reasonOf = ({ code, detail, message }) => [code, (detail ?? message).replace(/^The [a-z ]+ "/, '"')];

it('one fault is refused in the same words by every door', async () => {
  const { url, rooms, get } = await serve();
  const socket = await connect(url);
  for (const options of [{ after: -1 }, { after: 0.5 }, { previous: 'yes' }, { follow: 0 }]) {
    const embedded = reasonOf(
      await rooms
        .room('r')
        .follow(options)
        .catch((problem) => problem),
    );
    expect(embedded).toEqual(['invalid-request', expect.stringContaining(Object.keys(options)[0])]);
    expect(reasonOf((await get(`r/changes?${new URLSearchParams(options)}`)).body)).toEqual(embedded);
    expect(reasonOf((await socket.ask('follow', { room: 'r', ...options })).problem)).toEqual(embedded);
  }
});

it('an embedded snapshot of the past counts against maxPastReads, and one of the present does not', async () => {
  const room = roomsOn(undefined, { limits: { maxPastReads: 1 } }).room('r');
  for (const id of ['dana', 'ashley']) await room.enter(id);
  {
    using _history = await room.readHistory();
    await expect(room.snapshot({ at: 1 })).rejects.toMatchObject({ members: { limit: 'max-past-reads' } });
    expect(await room.snapshot()).toMatchObject({ count: 2 });
  }
  expect(await room.snapshot({ at: 1 })).toMatchObject({ count: 1 });
});

it.each(['HTTP', 'embedded'])(
  '%s: an enter that resumes a join swaps its lease, and stays out after a removal',
  async (door) => {
    const { rooms, call } = await serve();
    const room = rooms.room('r');
    async function enter(body, query = {}) {
      if (door === 'HTTP')
        return (await call('PUT', `r/occupants/dana?${new URLSearchParams(query)}`, body)).body;
      return room.enter('dana', { ...body, ...query }).catch((problem) => problem);
    }
    const { revision } = await enter({ lease: 'old', ttl: 60, data: { role: 'host' } });
    const back = { lease: 'new', ttl: 60, data: {}, resume: { lease: 'old', revision } };
    expect(await enter(back, { ifRevision: revision })).toMatchObject({ code: 'invalid-request' });
    expect(await enter(back)).toMatchObject({ occupant: { data: { role: 'host' } } });
    expect(await room.leases('dana')).toMatchObject([{ lease: 'new' }]);
    expect(await enter({ lease: 'old', ttl: 60 }, { ifLease: 'old' })).toMatchObject({ code: 'not-in-room' });
    await room.leave('dana');
    expect(await enter(back)).toMatchObject({ status: 409, code: 'removed' });
  },
);

it('a time reaches the room from a query, a batch and embedded code', async () => {
  const { rooms, call } = await serve();
  const room = rooms.room('r');
  const ago = (minutes) => new Date(Math.floor(Date.now() / 3600_000) * 3600_000 - minutes * 60_000);
  const times = [60, 50, 40, 30, 20, 10].map(ago);
  const [first, second, third, fourth, fifth, sixth] = times;
  await room.leave('dana', { time: sixth });
  expect(await room.enter('dana', { time: fifth })).toMatchObject({ stale: true });
  expect(await room.batch([{ op: 'leave', id: 'dana', time: fourth }])).toMatchObject({ stale: [0] });
  await call('POST', 'r/batch', { operations: [{ op: 'enter', id: 'dana', time: third }] });
  await call('DELETE', `r/occupants/dana?time=${second.toJSON()}`);
  expect((await call('PUT', `r/occupants/dana?time=${first.toJSON()}`)).body).toMatchObject({ stale: true });
  const visits = await room.visits({ from: new Date(first - 1) }).toArray();
  expect(visits.flatMap(({ from, to }) => [from, to])).toEqual(times.map((time) => time.toJSON()));
  for (const time of [new Date(Number.NaN), 5, '2026-01-01T09:00'])
    await expect(room.enter('dana', { time })).rejects.toMatchObject({ status: 422 });
});

describe('when the epoch changes while a node runs', () => {
  it('every door gives the new one, and refuses the old', async () => {
    const store = new MemoryStore();
    const { rooms, get, call } = await serve({ store });
    const [room, old] = [rooms.room('r'), rooms.epoch];
    const { etag } = (await call('PUT', 'r/occupants/dana')).headers;
    const before = await get('r/snapshot');
    store.epoch = 'new';

    expect([rooms.epoch, (await room.info()).epoch, (await room.enter('dana')).epoch]).toEqual(
      Array(3).fill('new'),
    );
    await expect(room.get('dana', { epoch: old })).rejects.toMatchObject({ code: 'epoch-changed' });
    const paths = ['r', 'r/occupants/dana', 'r/occupants/dana/leases', 'r/snapshot', 'r/stream', 'r/changes'];
    for (const path of [...paths, 'r/visits', '/v1/rooms', '/v1/stream', '/v1/changes'])
      expect(await get(`${path}?epoch=${old}`), path).toMatchObject({
        status: 410,
        headers: { 'room-epoch': 'new' },
      });
    expect((await call('PUT', 'r/occupants/dana', {}, { 'if-match': etag })).status).toBe(412);
    expect((await get('r/snapshot', { 'if-none-match': before.headers.etag })).status).toBe(200);
  });

  it('a read that itself meets the change does not pass for one of the old epoch', async () => {
    const store = new MemoryStore();
    const [rooms, { epoch, fetch }] = [roomsOn(store), store];
    store.fetch = (...asked) => {
      store.epoch = 'new';
      return fetch.apply(store, asked);
    };
    await expect(rooms.room('r').snapshot({ epoch })).rejects.toMatchObject({ code: 'epoch-changed' });
    expect(rooms.set.permits.allReturned).toBe(true);
  });
});

it.each([undefined, null, ''])('a store that is named but %j is refused', (store) =>
  expect(openRooms({ store })).rejects.toThrow('The option store is'),
);

it('a browser resumes from an event id of a restored store, whose revisions are long', async () => {
  const [data, file, restored] = ['data', 'copy.db', 'restored'].map((name) =>
    join(scratchDirectory(), name),
  );
  const first = await serve({ store: data });
  await first.rooms.backup(file);
  await restore(file, restored);
  const { rooms, get } = await serve({ store: restored });
  const { revision, epoch } = await rooms.room('r').enter('dana');
  await rooms.room('r').enter('ashley');
  const { text } = await get('r/changes?format=sse&follow=false', {
    'last-event-id': `${epoch}:${revision}`,
  });
  expect([String(revision).length, text.includes('dana'), text.includes('ashley')]).toEqual([
    16,
    false,
    true,
  ]);
});

it('rooms.backup writes a file that restores, and says which stores have none', async () => {
  const directory = scratchDirectory();
  const [file, restored] = [join(directory, 'copy.db'), join(directory, 'restored')];
  async function open(store) {
    const rooms = await openRooms({ store });
    onTestFinished(() => rooms.close());
    return rooms;
  }
  const rooms = await open(join(directory, 'data'));
  await rooms.room('r').enter('dana');
  await rooms.backup(file);
  await rooms.room('r').enter('ashley');
  await restore(file, restored);
  expect((await (await open(restored)).room('r').snapshot()).occupants).toMatchObject([{ id: 'dana' }]);
  await expect((await open('memory')).backup(file)).rejects.toThrow('Only a data directory');
});
