import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Client } from '../../src/client/index.js';
import { openStore } from '../../src/store/open-store.js';
import { pass, stopClock } from '../support/clock.js';
import { gatedStore } from '../support/gated-store.js';
import { serve } from '../support/http.js';
import { idsIn, openRooms } from '../support/rooms.js';
import { scratchDirectory, stores } from '../support/stores.js';

async function leavesIn(room) {
  const leaves = [];
  for await (const line of room.changes({ after: 0, follow: false }))
    if (line.type === 'leave') leaves.push([line.occupant.id, line.reason, 'lastSeenAt' in line]);
  return leaves;
}

const emptied = (room) => expect.poll(async () => (await room.info()).count, { timeout: 20_000 }).toBe(0);

describe('on a stopped clock', () => {
  beforeEach(stopClock);
  afterEach(() => void vi.useRealTimers());

  async function setUp() {
    const control = gatedStore();
    const rooms = openRooms(control.store);
    await pass(0.25);
    return { control, rooms, room: rooms.room('r') };
  }

  test('lingering only shortens a lease, ends as a leave, and an enter takes the lease up again', async () => {
    const { room } = await setUp();
    await room.enter('short', { ttl: 1 });
    await room.enter('plain');
    await room.enter('back', { ttl: 30, lease: 'tab' });
    for (const id of ['short', 'plain', 'back', 'absent'])
      expect(await room.leave(id, { linger: 3 })).toMatchObject({ revision: 3, changed: false });
    await room.leave('plain', { linger: 60 });
    await room.enter('back', { ttl: 30, lease: 'tab' });
    await pass(2.75);
    expect(await idsIn(room)).toEqual(['back', 'plain']);
    await pass(0.25);
    expect(await leavesIn(room)).toEqual([
      ['short', 'left', false],
      ['plain', 'left', false],
    ]);
  });

  test('the lease that lasts longest gives the reason', async () => {
    const { room } = await setUp();
    await room.enter('dana', { lease: 'closed', ttl: 30 });
    await room.enter('dana', { lease: 'crashed', ttl: 2.2 });
    await room.leave('dana', { lease: 'closed', linger: 2.1 });
    await pass(2.5);
    expect(await leavesIn(room)).toEqual([['dana', 'expired', true]]);
  });

  test('a renewal extends what is held, and neither enters nor revives anything', async () => {
    const { control, rooms, room } = await setUp();
    for (const id of ['dana', 'brett']) await room.enter(id, { lease: 'tab', ttl: 2, data: { id } });
    await room.leave('brett', { lease: 'tab', linger: 10 });
    await pass(1.5);
    const gone = [
      { id: 'brett', lease: 'tab' },
      { id: 'dana', lease: 'other' },
      { id: 'ashley', lease: 'tab' },
    ];
    const commits = control.commits.length;
    expect(await rooms.set.room('r').renew([{ id: 'dana', lease: 'tab' }, ...gone])).toEqual(gone);
    expect(control.commits).toHaveLength(commits);
    await pass(1.75);
    expect(await idsIn(room)).toEqual(['dana']);
    expect(await room.get('dana')).toMatchObject({ revision: 1, data: { id: 'dana' } });
  });
});

test('lingering survives a restart, a second shortening too', async () => {
  const directory = scratchDirectory();
  const first = openRooms(await openStore(directory));
  await first.room('r').enter('dana', { ttl: 300 });
  for (const linger of [200, 0.5]) await first.room('r').leave('dana', { linger });
  await first.close();
  const room = openRooms(await openStore(directory)).room('r');
  await emptied(room);
  expect(await leavesIn(room)).toEqual([['dana', 'left', false]]);
});

test.each(stores)("$name's log tells a removal from an expiry and from lingering", async ({ open }) => {
  const { url, rooms, call } = await serve({ store: await open() });
  await using client = new Client(url);
  const room = client.room('r');
  const ids = ['expired', 'lingered', 'at once', 'removed'];
  const { revision } = await room.batch(ids.map((id) => ({ op: 'enter', id, ttl: 30 })));
  await room.enter('expired', { ttl: 0.1 });
  await room.leave('lingered', { linger: 0.1 });
  await room.batch([{ op: 'leave', id: 'at once', linger: 0 }]);
  await room.leave('removed');
  await emptied(room);
  const resume = { lease: 'old', epoch: rooms.epoch, revision };
  const rejoins = await Promise.allSettled(
    ids.map((id) => rooms.room('r').enter(id, { lease: 'new', ttl: 30, resume })),
  );
  expect(rejoins.map(({ value, reason }) => value?.entered ?? reason.code)).toEqual([
    true,
    true,
    true,
    'removed',
  ]);
  expect((await call('DELETE', 'r/occupants/x?linger=-1')).status).toBe(400);
});
