import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { feedLines } from '../../../src/room/feed/lines.js';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { openStore } from '../../../src/store/open-store.js';
import { freshDatabaseUrl, postgresAvailable } from '../../support/postgres.js';
import { openRooms } from '../../support/rooms.js';
import { stores } from '../../support/stores.js';

async function join(rooms, id, lease = 'tab', data = {}) {
  await rooms.room('r').enter(id, { lease, ttl: 60, data });
  return rooms.set.room('r').awareness(id, lease);
}

/** A consumer that reads only when asked to, and keeps each value by `id/lease`. */
async function watch(rooms, options = {}) {
  const feed = await rooms.set.room('r').follow({ awareness: true, ...options });
  onTestFinished(() => feed.close());
  const chunks = feed.events().chunks();
  const watcher = {
    feed,
    values: {},
    lines: [],
    async take() {
      const { value } = await chunks.next();
      for (const line of feedLines(value).map((text) => JSON.parse(text))) {
        watcher.lines.push(line);
        if (line.awareness) watcher.values[`${line.id}/${line.lease}`] = line.awareness;
        else if (line.type === 'awareness') delete watcher.values[`${line.id}/${line.lease}`];
      }
      return value;
    },
    async until(expected) {
      while (!isDeepStrictEqual(watcher.values, expected)) await watcher.take();
    },
  };
  while (watcher.lines.at(-1)?.type !== 'synced') await watcher.take();
  return watcher;
}

test.each(stores)(
  'on the $name store, each tab has its own value, and nothing is stored',
  async ({ open }) => {
    const store = await open();
    const rooms = openRooms(store);
    const [one, two] = [await join(rooms, 'dana', 'one'), await join(rooms, 'dana', 'two')];
    const transact = vi.spyOn(store, 'transact');
    one.set({ typing: true });
    const watcher = await watch(rooms);
    expect(watcher.lines.slice(-2)).toEqual([
      { type: 'awareness', id: 'dana', lease: 'one', awareness: { typing: true } },
      { type: 'synced', revision: 1 },
    ]);
    two.set({ typing: false });
    await watcher.until({ 'dana/one': { typing: true }, 'dana/two': { typing: false } });
    one[Symbol.dispose]();
    one.set({ typing: 'too late' });
    await watcher.until({ 'dana/two': { typing: false } });
    expect(transact).not.toHaveBeenCalled();
  },
);

test("a tick's moves come as one frame that watchers share, and a slow watcher gets only the newest", async () => {
  const rooms = openRooms();
  const [dana, brett] = [await join(rooms, 'dana'), await join(rooms, 'brett')];
  const [one, other, slow] = [await watch(rooms), await watch(rooms), await watch(rooms)];
  for (const x of [1, 2]) {
    for (const slot of [dana, brett, dana]) slot.set({ x, slot: slot === dana });
    const frames = await Promise.all([one.take(), other.take()]);
    expect(frames[0]).toHaveLength(2);
    expect(frames[0]).toBe(frames[1]);
  }
  expect((await slow.take()).map(({ awareness }) => JSON.parse(awareness).x)).toEqual([2, 2]);
});

test.each([
  ['is ended', (room) => room.leave('dana', { lease: 'tab' })],
  ['lingers', (room) => room.leave('dana', { lease: 'tab', linger: 60 })],
  ['expires', (room) => room.enter('dana', { lease: 'tab', ttl: 0.01 })],
  ['is erased', (room) => room.leave('dana', { purge: true })],
  ['is cleared', (room) => room.clear()],
])('a value ends when its lease %s, and cannot be set until it is held again', async (_, end) => {
  const rooms = openRooms();
  await join(rooms, 'dana', 'other');
  const slot = await join(rooms, 'dana');
  slot.set({ x: 1 });
  const watcher = await watch(rooms);
  expect(watcher.values).toEqual({ 'dana/tab': { x: 1 } });
  await end(rooms.room('r'));
  await watcher.until({});
  slot.set({ x: 2 });
  await join(rooms, 'dana');
  expect((await watch(rooms)).values).toEqual({});
  slot.set({ x: 3 });
  await watcher.until({ 'dana/tab': { x: 3 } });
});

test('an old connection does not end the value of the one that has taken its lease over', async () => {
  const rooms = openRooms();
  const [old, newer] = [await join(rooms, 'dana'), await join(rooms, 'dana')];
  old.set({ x: 1 });
  newer.set({ x: 2 });
  old[Symbol.dispose]();
  expect((await watch(rooms)).values).toEqual({ 'dana/tab': { x: 2 } });
});

test('a bad value is refused by its cause, and the old one stands', async () => {
  const rooms = openRooms();
  const slot = await join(rooms, 'dana');
  slot.set({ x: 1 });
  for (const value of [[1], 'text', undefined])
    expect(() => slot.set(value)).toThrow('awareness must be a JSON object');
  expect(() => slot.set({ x: 'é'.repeat(2100) })).toThrow('--max-awareness-bytes');
  const { budget } = rooms.set;
  using filler = budget.open();
  filler.set(2 * budget.limit);
  expect(() => slot.set({ x: 'longer' })).toThrow(expect.objectContaining({ status: 503 }));
  filler.close();
  expect((await watch(rooms)).values).toEqual({ 'dana/tab': { x: 1 } });
});

test('values are on the budget until they end, and many large ones come in several frames', async () => {
  const rooms = openRooms();
  const slots = await Promise.all(Array.from({ length: 100 }, (_, n) => join(rooms, `u${n}`)));
  const before = rooms.set.budget.used;
  for (const slot of slots) slot.set({ text: 'x'.repeat(4000) });
  expect(rooms.set.budget.used).toBeGreaterThan(before + 400_000);
  const watcher = await watch(rooms);
  expect(Object.keys(watcher.values)).toHaveLength(100);
  for (const slot of slots) slot.set({ text: 'y'.repeat(4000) });
  expect((await watcher.take()).length).toBeLessThan(50);
  watcher.feed.close();
  for (const slot of slots) slot[Symbol.dispose]();
  await expect.poll(() => rooms.set.budget.used).toBe(before);
});

test('a watcher that stalls while very many values end is dropped', async () => {
  const rooms = openRooms();
  const ids = Array.from({ length: 10_001 }, (_, n) => `u${n}`);
  await rooms.room('r').import(
    ids.map((id) => ({ id })),
    { lease: 'tab', ttl: 60 },
  );
  const watcher = await watch(rooms);
  for (const id of ids) {
    using slot = rooms.set.room('r').awareness(id, 'tab');
    slot.set({});
  }
  await expect.poll(() => rooms.set.stats.feeds).toBe(0);
  await expect(watcher.take()).rejects.toMatchObject({ status: 503 });
});

test('whenever they read, watchers end with the last value of each live lease that their filter shows', async () => {
  const tab = { id: fc.constantFrom('a', 'b', 'c"'), lease: fc.constantFrom('one', 'two') };
  const step = fc.oneof(
    { weight: 3, arbitrary: fc.record({ ...tab, red: fc.boolean() }) },
    fc.record({ ...tab, leave: fc.constant(true) }),
    fc.record({ open: fc.nat(2) }),
    fc.constantFrom('tick', 'read'),
  );
  const filters = [
    [{}, () => true],
    [{ id: ['a'] }, (id) => id === 'a'],
    [{ where: ['data.red:eq:true'] }, (_, red) => red],
  ];
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const property = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 40 }), async (steps) => {
    const rooms = openRooms();
    const [values, reds, watchers] = [{}, {}, []];
    const read = ({ feed, values }) => {
      for (let events = feed.poll({ wake() {} }); Array.isArray(events); events = feed.poll({ wake() {} }))
        for (const { id, lease, awareness } of events.filter(({ type }) => type === 'awareness'))
          if (awareness) values[`${id}/${lease}`] = JSON.parse(awareness);
          else delete values[`${id}/${lease}`];
    };
    for (const [n, step] of [...steps, 'tick', 'read'].entries()) {
      const { id, lease, red, leave, open } = step;
      if (step === 'tick') vi.advanceTimersByTime(50);
      else if (step === 'read') watchers.forEach(read);
      else if (open !== undefined)
        watchers.push({ ...(await watch(rooms, filters[open][0])), shows: filters[open][1] });
      else if (leave) {
        await rooms.room('r').leave(id, { lease });
        delete values[`${id}/${lease}`];
      } else {
        (await join(rooms, id, lease, { red })).set({ n });
        [values[`${id}/${lease}`], reds[id]] = [{ n }, red];
      }
    }
    for (const watcher of watchers) {
      const shown = Object.entries(values).filter(([key]) =>
        watcher.shows(key.slice(0, -4), reds[key.slice(0, -4)]),
      );
      expect(watcher.values).toEqual(Object.fromEntries(shown));
    }
    await rooms.close();
  });
  await fc.assert(property, { seed: 25, numRuns: 60 });
});

describe('between nodes', () => {
  /** Two nodes on one store, whose channel a test can cut. */
  function nodes() {
    const [inner, listeners, link] = [new MemoryStore(), [], { up: true }];
    const open = (index) => {
      const channel = {
        hears: true,
        send: (_, line) => link.up && queueMicrotask(() => listeners[1 - index](line, `${index}`)),
        listen: (onLine) => (listeners[index] = onLine),
      };
      const overrides = { channel, shared: true };
      const get = (target, name) => overrides[name] ?? target[name]?.bind?.(target) ?? target[name];
      return openRooms(new Proxy(inner, { get }));
    };
    vi.useFakeTimers({ toFake: ['setInterval'] });
    onTestFinished(() => void vi.useRealTimers());
    return { here: open(0), there: open(1), link };
  }

  test('a lost line is made up for, and the value of a node that has gone silent is dropped', async () => {
    const { here, there, link } = nodes();
    const slot = await join(there, 'dana');
    const watcher = await watch(here);
    link.up = false;
    slot.set({ x: 1 });
    link.up = true;
    for (let round = 0; round < 5; round++) await vi.advanceTimersByTimeAsync(3000);
    await watcher.until({ 'dana/tab': { x: 1 } });
    link.up = false;
    await vi.advanceTimersByTimeAsync(12_000);
    await watcher.until({});
  });

  test('a node that cannot hear the others refuses a value, and names the flag', async () => {
    const channel = { hears: false, send() {}, listen() {} };
    const slot = await join(openRooms(Object.assign(new MemoryStore(), { channel })), 'dana');
    expect(() => slot.set({ x: 1 })).toThrow('--listen-url');
  });

  test.skipIf(!postgresAvailable || !stores.some(({ name }) => name === 'postgres'))(
    'PostgreSQL carries values to a node that begins to watch, and follows a tab to another node',
    async () => {
      const url = await freshDatabaseUrl();
      const [here, there] = [openRooms(await openStore(url)), openRooms(await openStore(url))];
      const old = await join(there, 'dana');
      old.set({ text: 'tab\tand\nnewline\u2028' });
      const [near, far] = [await watch(here), await watch(there)];
      await near.until({ 'dana/tab': { text: 'tab\tand\nnewline\u2028' } });
      const brett = await join(there, 'brett');
      (await join(here, 'dana')).set({ x: 2 });
      old[Symbol.dispose]();
      brett.set({ x: 3 });
      for (const watcher of [near, far]) await watcher.until({ 'dana/tab': { x: 2 }, 'brett/tab': { x: 3 } });
      await here.room('r').leave('brett', { lease: 'tab', linger: 60 });
      for (const watcher of [near, far]) await watcher.until({ 'dana/tab': { x: 2 } });
    },
  );
});
