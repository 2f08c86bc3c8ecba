import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Rooms } from '../../../src/embedded/rooms.js';
import { feedLines } from '../../../src/room/feed/lines.js';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { cases } from '../../support/cases.js';
import { badge, openRooms } from '../../support/rooms.js';

/** So large that a few of them fill a segment, and a batch spans several. */
const padding = 'x'.repeat(30_000);

test('whatever the budget drops, a feed gives each change once and ends each revision once', async () => {
  const step = fc.oneof(
    fc.record({ write: fc.uniqueArray(fc.nat(15), { minLength: 1, maxLength: 12 }) }),
    fc.record({ open: fc.nat(), narrow: fc.boolean() }),
    fc.record({ pull: fc.nat() }),
    fc.constant({ squeeze: true }),
  );
  const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), async (steps) => {
    const rooms = new Rooms(new MemoryStore(), { limits: { maxMemoryBytes: 2 ** 28 } });
    const room = rooms.room('r');
    const [log, feeds] = [[], []];
    const pull = async (feed) => {
      for (const text of feedLines((await feed.chunks.next()).value ?? [])) {
        const { type, revision, occupant, last } = JSON.parse(text);
        if (occupant) feed.got.push([revision, occupant.id, last]);
        else if (type === 'heartbeat') feed.beat = revision;
      }
    };
    for (const { write, open, narrow, pull: which, squeeze } of steps) {
      if (write) {
        const ids = write.map(badge);
        await room.batch(ids.map((id) => ({ op: 'enter', id, data: { padding, n: log.length } })));
        log.push(ids);
      } else if (open !== undefined) {
        const [after, id] = [open % (log.length + 1), narrow ? [0, 3, 7].map(badge) : undefined];
        const feed = await room.follow({ after, id, heartbeatSeconds: 0.002 });
        feeds.push({ after, id, got: [], beat: -1, chunks: feed.events().chunks() });
      } else if (squeeze) {
        const { budget } = rooms.set;
        budget.require(budget.limit - (budget.used - budget.cached) - 1, 'growth');
        expect(budget.cached).toBe(0);
      } else if (feeds.length) await pull(feeds[which % feeds.length]);
    }
    for (const feed of feeds) {
      while (feed.beat < log.length) await pull(feed);
      await feed.chunks.return();
      const expected = log.flatMap((ids, index) =>
        ids
          .filter((id) => index >= feed.after && (feed.id?.includes(id) ?? true))
          .map((id, place, kept) => [index + 1, id, place === kept.length - 1]),
      );
      expect(feed.got).toEqual(expected);
    }
    expect(rooms.set.budget.cached).toBe(0);
    await rooms.close();
  });
  await fc.assert(property, { seed: 13, numRuns: cases(25) });
});

test('feeds that resume together read the log once', async () => {
  const store = new MemoryStore();
  const room = openRooms(store).room('r');
  for (let number = 0; number < 50; number++) await room.enter(badge(number));
  const reads = vi.spyOn(store, 'changes');
  const feeds = await Promise.all(
    Array.from({ length: 20 }, (_, after) => room.follow({ after, follow: false })),
  );
  const counts = await Promise.all(feeds.map((feed) => feed.events().count()));
  expect(counts).toEqual(feeds.map((_, after) => 50 - after + 1));
  expect(reads).toHaveBeenCalledTimes(1);
});

test.each([{ after: 0 }, { after: 0, follow: false }, {}])(
  'a stop fails a feed that is still catching up, so that it does not pass for whole: %o',
  async (options) => {
    const rooms = openRooms();
    const room = rooms.room('r');
    for (let number = 0; number < 20; number++) await room.enter(badge(number), { data: { padding } });
    const chunks = (await room.follow(options)).events().chunks();
    await chunks.next();
    rooms.set.endFeeds();
    await expect(chunks.next()).rejects.toMatchObject({ status: 503, code: 'not-applied' });
    expect(rooms.set.stats.feeds).toBe(0);
  },
);

test('a heartbeat that is further off than a timer can count does not come at once', async () => {
  const rooms = openRooms();
  const room = rooms.room('r');
  const options = { heartbeatSeconds: Infinity };
  const feeds = [
    await room.follow(options),
    await room.followCollect('counting()', options),
    await rooms.set.follow(options),
  ];
  const types = feeds.map((feed) =>
    feed
      .events()
      .map(({ type }) => type)
      .toArray(),
  );
  await sleep(100);
  for (const feed of feeds) feed.end();
  // A feed across rooms says with its first heartbeat that it has caught up.
  expect(await Promise.all(types)).toEqual([['reset', 'synced'], ['result'], ['heartbeat']]);
});
