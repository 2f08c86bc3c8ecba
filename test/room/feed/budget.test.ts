import { expect, test } from 'vitest';
import { refusal } from '../../query/ask.js';
import { openRooms } from '../../support/rooms.js';

const names = (count) => Array.from({ length: count }, (_, n) => `${n}`.padStart(100, 'x'));
const where = names(100).map((name) => `data.a:ne:${name}`);

test.each([
  ['where', (rooms) => rooms.room('r').follow({ where }), 10_000],
  ['ids', (rooms) => rooms.room('r').follow({ id: names(1000) }), 100_000],
  ['collect', (rooms) => rooms.room('r').followCollect('counting()', { where }), 10_000],
  ['where across rooms', (rooms) => rooms.set.follow({ where }), 10_000],
  ['named rooms', (rooms) => rooms.set.follow({ room: names(200) }), 20_000],
  [
    'positions',
    (rooms) => rooms.set.follow({ after: Object.fromEntries(names(1000).map((n) => [n, 1])) }),
    100_000,
  ],
])("a feed's %s are on the budget until it closes, even if another has the same", async (_, open, text) => {
  const rooms = openRooms();
  const feeds = [];
  for (let count = 0; count < 2; count++) {
    const before = rooms.set.budget.used;
    feeds.push(await open(rooms));
    expect(rooms.set.budget.used - before).toBeGreaterThan(2 * text);
  }
  for (const feed of feeds) feed.close();
  expect(rooms.set.budget.used).toBe(0);
});

test("one user gets at most half of a room's live queries, of both kinds together", async () => {
  const room = openRooms(undefined, { limits: { maxLiveQueries: 4 } }).set.room('r');
  using _filter = await room.follow({ select: 'data.a', user: 'dana' });
  using _collect = await room.followCollect('counting()', { user: 'dana' });
  using _same = await room.follow({ select: 'data.a', user: 'dana' });
  const third = (user) => room.follow({ select: 'data.b', user });
  expect(await refusal(() => third('dana'))).toMatchObject({ status: 429, limit: 'max-live-queries' });
  (await third('brett')).close();
});
