import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { acrossLines } from '../../../src/room/across/events.js';
import { openStore } from '../../../src/store/open-store.js';
import { gatedStore } from '../../support/gated-store.js';
import { freshDatabaseUrl, postgresAvailable } from '../../support/postgres.js';
import { crowd, openRooms } from '../../support/rooms.js';
import { stores } from '../../support/stores.js';
import { Building, brief, Copies, isCaughtUp, reading } from './model.js';

function follow(rooms, options = {}) {
  const stream = rooms.changes(options);
  onTestFinished(() => stream.close());
  return reading(stream);
}

const once = async (rooms, options) => brief(await rooms.changes({ ...options, follow: false }).toArray());

/** Follows `a/` while it is written, breaks off at random, and resumes from what it has. */
async function expectGapless(rooms, writers, where) {
  const building = new Building(writers, where ? 3 : 5);
  const shown = (state) => Object.fromEntries(Object.entries(state).filter(([, { red }]) => red || !where));
  const checks = [];
  const copies = new Copies((room, { revision, state }, before) => {
    checks.push([room, revision, structuredClone(state)]);
    if (before !== undefined && where) expect(revision).toBeGreaterThan(before);
    else if (before !== undefined) expect(revision).toBe(before + 1);
  });
  await building.writeSome(4);
  let after: object | undefined;
  for (let round = 0; round < 6; round++) {
    const stream = rooms.changes({ prefix: 'a/', where, after });
    const until = reading(stream);
    for (const line of await until(isCaughtUp)) copies.take(line);
    const writing = building
      .writeSome(14)
      .then(() => writers[0].room('a/end').enter(`${round}`, { data: { red: true } }));
    for (const line of await until(({ occupant }) => occupant?.id === `${round}`)) copies.take(line);
    await writing;
    await stream.close();
    await building.writeSome(6);
    after = Object.fromEntries([...copies.rooms].map(([room, { revision }]) => [room, revision]));
  }
  for await (const line of rooms.changes({ prefix: 'a/', where, after, follow: false })) copies.take(line);

  for (const [room, revision, state] of checks)
    if (room !== 'a/end')
      expect(state, `${room} at ${revision}`).toEqual(shown(building.states.get(room).get(revision)));
  expect(checks.length).toBeGreaterThan(50);
  expect(copies.resets, 'each room is listed once').toBe(copies.rooms.size);
  expect(copies.rooms.has('b/1')).toBe(false);
  for (const [room, state] of building.now)
    if (room.startsWith('a/')) expect(copies.rooms.get(room)?.state ?? {}).toEqual(shown(state));
}

describe.each(stores)('a feed across rooms of $name', ({ open }) => {
  it.each([undefined, 'data.red:eq:true'])('is gapless for each room, with where=%s', async (where) => {
    const rooms = openRooms(await open());
    await expectGapless(rooms, [rooms], where);
    expect(rooms.set.stats.feeds).toBe(0);
  });

  it('replays a room without a position, and resets only one whose position is lost', async () => {
    const rooms = openRooms(await open(), { retention: { changes: 2 } });
    for (const id of ['a', 'b', 'c', 'd']) await rooms.room('lost').enter(id);
    for (const name of ['ahead', 'kept', 'new', 'purged', '__proto__']) await rooms.room(name).enter('dana');
    await rooms.room('kept').leave('dana');
    await rooms.room('purged').clear({ purge: true });
    await rooms.set.tidy();
    const after = Object.fromEntries([
      ['__proto__', 1],
      ...Object.entries({ ahead: 9, kept: 1, lost: 1, purged: 1 }),
    ]);
    expect(await once(rooms, { after })).toEqual([
      'synced __proto__ 1',
      ...['reset ahead 0', 'synced ahead 0', 'enter ahead dana'],
      ...['leave kept dana', 'synced kept 2'],
      ...[
        'reset lost 2',
        'present lost a',
        'present lost b',
        'synced lost 2',
        'enter lost c',
        'enter lost d',
      ],
      'synced lost 4',
      ...['reset new 0', 'synced new 0', 'enter new dana'],
      ...['reset purged 2', 'synced purged 2', 'gone purged forgotten'],
      'heartbeat',
    ]);
  });
});

it('follows a named room from before its first use, and tells when any other is forgotten', async () => {
  const rooms = openRooms();
  const [named, all] = [follow(rooms, { room: 'r' }), follow(rooms)];
  expect(brief(await named(isCaughtUp))).toEqual(['reset r 0', 'synced r 0', 'heartbeat']);
  await all(isCaughtUp);
  await rooms.room('r').enter('dana', { ttl: 0.01 });
  const left = await all(({ type }) => type === 'leave');
  expect(brief(left)).toEqual(['reset r 0', 'synced r 0', 'enter r dana', 'leave r dana']);
  expect(left.at(-1).reason).toBe('expired');
  await rooms.room('r').enter('brett');
  await rooms.room('r').clear({ purge: true });
  expect(brief(await all(({ type }) => type === 'gone'))).toEqual([
    'enter r brett',
    'leave r brett',
    'gone r forgotten',
  ]);
  await rooms.room('r').enter('chris');
  const isChris = ({ occupant }) => occupant?.id === 'chris';
  expect(brief(await all(isChris))).toEqual(['reset r 4', 'synced r 4', 'enter r chris']);
  expect((await named(isChris)).map(({ revision }) => revision)).toEqual([1, 2, 3, 4, 5]);
});

it('keeps a large revision together, and tells a position that its filter has hidden', async () => {
  const rooms = openRooms();
  using feed = await rooms.set.follow({
    where: ['room:ne:hidden'],
    select: 'room',
    heartbeatSeconds: 0.05,
  });
  const until = reading(feed.events().map((event) => JSON.parse(acrossLines([event])[0])));
  await until(isCaughtUp);
  await rooms.room('hidden').enter('dana');
  await rooms.room('large').import(crowd(5000));
  await rooms.room('small').enter('dana');
  await rooms.room('large').leave('u0000000');
  const copies = new Copies();
  const done = () => copies.rooms.get('large')?.revision === 2 && copies.rooms.get('hidden').revision === 1;
  const lines = await until((line) => copies.take(line) ?? done());
  expect(lines.filter(({ last }) => last)).toHaveLength(3);
  expect(lines.find(({ type }) => type === 'enter').occupant).toEqual({ id: 'u0000000' });
  expect(copies.rooms.get('hidden').state).toEqual({});
});

it('holds no room, counts as one feed, shares its changes, and gives back its memory', async () => {
  const gated = gatedStore();
  const rooms = openRooms(gated.store, { idleSeconds: 0 });
  for (let n = 0; n < 200; n++) await rooms.room(`r${n}`).enter('dana');
  const feeds = await Promise.all([rooms.set.follow({}), rooms.set.follow({ prefix: 'r' })]);
  const readers = feeds.map((feed) => feed.events().chunks()[Symbol.asyncIterator]());
  for (const reader of readers) while (!(await reader.next()).value.some(isCaughtUp));
  await rooms.set.tidy();
  expect(rooms.set.stats).toMatchObject({ rooms: 0, feeds: 2 });
  await rooms.room('r7').leave('dana');
  const [one, other] = await Promise.all(readers.map(async (reader) => (await reader.next()).value));
  expect(one).toHaveLength(1);
  expect(one).toBe(other);
  for (let n = 0; n < 50; n++) await rooms.room(`r${n}`).enter('brett');
  for (const feed of feeds) feed.close();
  await vi.waitFor(async () => {
    await rooms.set.tidy();
    expect(rooms.set.budget.used).toBe(gated.store.heldBytes);
  });
});

it('ends when it is closed while it waits for the store to resume', async () => {
  const store = await openStore('memory');
  const rooms = openRooms(store);
  await rooms.room('r').enter('dana');
  const feed = await rooms.set.follow({ after: { r: 0 } });
  const list = store.list.bind(store);
  store.list = (query) => list(query).finally(() => feed.close());
  expect(await feed.events().toArray()).toEqual([]);
});

it('keeps only names for the rooms in which it is far behind, and loses none of their changes', async () => {
  const rooms = openRooms();
  const until = follow(rooms);
  await until(isCaughtUp);
  const names = Array.from({ length: 4200 }, (_, n) => `r${n}`);
  await Promise.all(names.map((name) => rooms.room(name).enter('dana')));
  let left = names.length;
  const lines = await until(({ last }) => last && --left === 0);
  expect(lines.flatMap(({ room, last }) => (last ? room : [])).sort()).toEqual(names.sort());
});

it('sends the small changes of many rooms as one chunk', async () => {
  const rooms = openRooms();
  const write = (id) => Promise.all(['a', 'b', 'c'].map((name) => rooms.room(name).enter(id)));
  await write('dana');
  using feed = await rooms.set.follow({});
  const chunks = feed.events().chunks();
  while (!(await chunks.next()).value.some(isCaughtUp));
  await write('brett');
  expect((await chunks.next()).value.map(({ room }) => room)).toEqual(['a', 'b', 'c']);
});

it('does not drop a purged room that someone enters while the feed finds it forgotten', async () => {
  const store = await openStore('memory');
  const rooms = openRooms(store);
  await rooms.room('r').enter('dana');
  using feed = await rooms.set.follow({});
  const until = reading(feed.events().map((event) => JSON.parse(acrossLines([event])[0])));
  await until(isCaughtUp);
  await rooms.room('r').clear({ purge: true });
  await until(({ type }) => type === 'leave');
  const kept = store.kept.bind(store);
  vi.spyOn(store, 'kept').mockImplementationOnce(async (room) => {
    await rooms.room('r').enter('erin');
    await rooms.room('other').enter('chris');
    return kept(room);
  });
  expect(brief(await until(({ last }) => last))).toEqual(['enter r erin']);
});

it('pauses one room while the others go on, and resumes it from an earlier position', async () => {
  const rooms = openRooms();
  using feed = await rooms.set.follow({});
  const until = reading(feed.events().map((event) => JSON.parse(acrossLines([event])[0])));
  const isChange = ({ last }) => last;
  await until(isCaughtUp);
  await rooms.room('stalled').enter('ashley');
  await rooms.room('stalled').enter('brett');
  await until(({ occupant }) => occupant?.id === 'brett');
  await rooms.room('stalled').enter('chris');
  feed.pause('stalled');
  await rooms.room('stalled').enter('dana');
  await rooms.room('other').enter('erin');
  expect(brief(await until(isChange))).toEqual(['reset other 0', 'synced other 0', 'enter other erin']);
  feed.resume('stalled', 1);
  const owed = ['brett', 'chris', 'dana'].map((id) => `enter stalled ${id}`);
  expect(brief(await until(({ revision }) => revision === 4))).toEqual(owed);
  feed.pause('stalled');
  feed.resume('stalled', undefined);
  expect(brief(await until(isChange))).toEqual([
    'reset stalled 0',
    'synced stalled 0',
    'enter stalled ashley',
  ]);
});

it('refuses to follow more rooms than its limit', async () => {
  const rooms = openRooms(undefined, { limits: { maxFollowedRooms: 2 } });
  const until = follow(rooms);
  await until(isCaughtUp);
  for (const name of 'abc') await rooms.room(name).enter('dana');
  await expect(until(() => false)).rejects.toMatchObject({
    status: 422,
    members: { limit: 'max-followed-rooms' },
  });
  const own = await rooms.set.follow({ uncounted: true, follow: false });
  expect(
    await own
      .events()
      .filter(({ type }) => type === 'synced')
      .count(),
  ).toBe(3);
});

describe.skipIf(!postgresAvailable)('across PostgreSQL nodes', () => {
  async function nodes({ hints }) {
    const url = await freshDatabaseUrl();
    const [near, far] = [await openStore(url), await openStore(url)];
    if (!hints) near.watch = () => {};
    return { here: openRooms(near), there: openRooms(far), near, far };
  }

  it('is gapless while both nodes write', async () => {
    const { here, there } = await nodes({ hints: true });
    await expectGapless(here, [there, here], undefined);
  });

  it("gives everyone else's changes before another node's erasure, in a room that it has not loaded", async () => {
    const { here, there } = await nodes({ hints: false });
    const until = follow(here);
    await until(isCaughtUp);
    for (const id of ['dana', 'brett']) await there.room('r').enter(id);
    await there.room('r').leave('dana', { purge: true });
    const lines = brief(await until(({ type, revision }) => type === 'synced' && revision === 3));
    expect(lines.slice(-4)).toEqual(['enter r brett', 'reset r 3', 'present r brett', 'synced r 3']);
  });

  it('asks again about a room that it could not fetch', async () => {
    const { here, there, near } = await nodes({ hints: false });
    const stream = here.room('r').changes();
    onTestFinished(() => stream.close());
    const until = reading(stream);
    await until(({ type }) => type === 'synced');
    vi.spyOn(near, 'fetch').mockRejectedValueOnce(new Error('the connection broke'));
    const activity = near.activity.bind(near);
    // A poll may tell of a write twice, but need not.
    let told = false;
    near.activity = async (mark) => {
      const news = await activity(mark);
      const rooms = told ? [] : news.rooms;
      told ||= rooms.length > 0;
      return { ...news, rooms };
    };
    await there.room('r').enter('dana');
    expect(brief(await until(() => true))).toEqual(['enter dana']);
  });

  it('hears of new, changed and purged rooms with every hint lost, and loads none', async () => {
    const { here, there, near } = await nodes({ hints: false });
    const until = follow(here);
    await until(isCaughtUp);
    const fetched = vi.spyOn(near, 'fetch');
    await there.room('r').enter('dana');
    expect(brief(await until(({ last }) => last))).toEqual(['reset r 0', 'synced r 0', 'enter r dana']);
    await there.room('r').enter('brett');
    expect(brief(await until(({ last }) => last))).toEqual(['enter r brett']);
    expect(fetched).not.toHaveBeenCalled();
    await there.room('r').clear({ purge: true });
    expect(brief(await until(({ type }) => type === 'gone'))).toEqual([
      'reset r 3',
      'synced r 3',
      'gone r forgotten',
    ]);
  });
});
