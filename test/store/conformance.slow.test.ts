import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { NEW_STORE_FLOOR, type Store } from '../../src/room/store.js';
import { cases } from '../support/cases.js';
import { stores } from '../support/stores.js';
import { crowd, KEEP_ALL, ModelRoom, twinOf, writeTogether } from './model-room.js';

const HOUR = 3_600_000;
const EVERY_ROOM = { prefix: '', after: '', limit: 1000 };
const AWKWARD = [
  '__proto__',
  'a/b',
  '50%',
  '007',
  'a_b',
  `it's`,
  '"\\',
  ' a ',
  'é',
  '\u2028',
  '\ufeffx',
  'Ａ',
  '😀',
];
const compacted = (oldestRevision: number) => ({ code: 'history-compacted', members: { oldestRevision } });

describe.each(stores)('$name store', ({ open }) => {
  let store: Store;
  let room: ModelRoom;
  const load = (name: string) => ModelRoom.load(store, name);
  const names = async (query = {}) => (await store.list({ ...EVERY_ROOM, ...query })).map(({ room }) => room);

  beforeEach(async () => {
    store = await open();
    room = await load('hall');
  });
  afterEach(() => store.close());

  describe('rooms', () => {
    test('a new store has an epoch of its own, and every room stands at the floor', async () => {
      const other = await open();
      await other.close();
      expect(store.epoch).toMatch(/^[\w-]+$/);
      expect(other.epoch).not.toBe(store.epoch);
      expect(store.secret.length).toBeGreaterThanOrEqual(32);
      expect(other.secret).not.toBe(store.secret);
      expect(room.head).toEqual(NEW_STORE_FLOOR);
      expect(await store.fetch('hall', room.head)).toBeUndefined();
      expect(await store.kept('hall')).toEqual({ revision: 0, at: 0 });
      expect(await store.revisionAt('hall', Date.now())).toBe(0);
      expect(await names()).toEqual([]);
      expect(await store.ping()).toEqual({ writable: true });
    });

    test('enters, updates and leaves come back as they were committed', async () => {
      await room.write([{ dana: { team: 'red' } }, { brett: {}, chris: {} }]);
      await room.write([{ dana: { team: 'blue' } }, { brett: null }, { brett: { again: true } }]);
      await room.write([{ chris: null }], { lastSeenAt: 1_700_000_000_123 });
      expect(room.head).toMatchObject({ revision: 6, count: 2 });
      await room.expectStored();
    });

    test('names and data are kept exactly', async () => {
      const data = { z: 1, a: '\u0000\t\n\u001e\ud800😀', n: 1e-7, '","data":': '"}' };
      for (const name of AWKWARD) {
        const odd = await load(name);
        await odd.write([Object.fromEntries(AWKWARD.map((id) => [id, data]))], {
          leases: Object.fromEntries([[name, [{ name, ttl: null, deadline: null }]]]),
        });
        await odd.expectStored();
      }
    });

    test('leases and a capacity raise the version and take no revision', async () => {
      const deadline = Date.now() + 1500;
      const tabs = [
        { name: '', ttl: null, deadline: null },
        { name: 'phone', ttl: 1.5, deadline },
      ];
      await room.write([{ dana: {}, brett: {} }], { leases: { dana: tabs, brett: tabs }, due: deadline });
      await room.write([], { leases: { dana: tabs.slice(1), brett: [] } });
      await room.write([], { capacity: 0 });
      expect(room.head).toMatchObject({ revision: 1, version: 3 });
      await room.expectStored();
    });

    test('within a commit, the last record of leases for an id counts', async () => {
      await room.write([{ dana: {} }, { dana: null }, { dana: {} }], {
        leases: { dana: [{ name: 'tab', ttl: null, deadline: null }] },
      });
      expect((await load('hall')).leases.size).toBe(0);
    });

    test('a current head needs no update, and one that is behind is brought up', async () => {
      await room.write([{ dana: {}, brett: {} }]);
      const [reader, writer] = [await load('hall'), await load('hall')];
      await room.write([{ dana: null }, { ashley: {} }]);
      await room.write([], { leases: { brett: [{ name: 'tab', ttl: null, deadline: null }] } });
      expect(await store.fetch('hall', room.head)).toBeUndefined();

      await reader.apply(await store.fetch('hall', reader.head));
      (await writer.begin()).release();
      for (const { head, entries, leases } of [reader, writer]) {
        expect([head, entries, leases]).toEqual([room.head, room.entries, room.leases]);
      }
    });

    test('a copy that is behind what is kept is brought up too', async () => {
      await room.write([{ dana: {} }]);
      const behind = await load('hall');
      await room.write([{ dana: null }, { ashley: {} }]);
      await store.trim({ ...KEEP_ALL, changes: 0 });
      await behind.apply(await store.fetch('hall', behind.head));
      expect([behind.head, behind.entries]).toEqual([room.head, room.entries]);
    });

    test('a released batch stores nothing and frees the room', async () => {
      const batch = await room.begin();
      expect(batch.updates.size).toBe(0);
      expect(Math.abs(batch.now - Date.now())).toBeLessThan(60_000);
      batch.release();
      expect(await names()).toEqual([]);
      await room.write([{ dana: {} }]);
      await room.expectStored();
    });

    test.each([
      ['an old version', { version: 1 }, 2],
      ['a skipped version', { version: 3 }, 2],
      ['an old revision', { revision: 1 }, 1],
      ['a skipped revision', { revision: 3 }, 3],
      ['a head beyond its changes', { revision: 3 }, 2],
    ])('a commit with %s is refused as a bug, and stores nothing', async (_, wrong, revision) => {
      await room.write([{ dana: {} }]);
      const head = { ...room.head, revision: 2, version: 2, count: 0, ...wrong };
      const changes = [{ ...room.log[0], revision, before: room.entries.get('dana'), after: undefined }];
      for (const purge of [false, true]) {
        const batch = await room.begin();
        const error = (await batch.commit([{ room: 'hall', head, changes, leaseSets: [], purge }])).get(
          'hall',
        );
        expect(error).toMatchObject({ name: 'Error', message: expect.stringContaining('does not follow') });
        await room.expectStored();
      }
      await room.write([{ brett: {} }]);
      await room.expectStored();
    });

    test('its size on disk grows with what it holds', async () => {
      const before = await store.size();
      await room.write([crowd(3000)]);
      expect((await store.size()) > before).toBe(!store.inMemory);
    });

    test('batches of different rooms overlap, and each room gets its own commit', async () => {
      const rooms = await Promise.all(Array.from({ length: 40 }, (_, i) => load(`room-${i}`)));
      await Promise.all(
        [rooms.slice(0, 1), rooms.slice(1, 10), rooms.slice(10)].map(async (some) => {
          for (let i = 0; i < 5; i++)
            await writeTogether(some, ({ name }) => ({ [`${name}-${i % 3}`]: { i } }));
        }),
      );
      for (const one of rooms) await one.expectStored();
    });

    test('a commit that is refused leaves the rest of its batch stored', async () => {
      const other = await load('other');
      await writeTogether([room, other], () => ({ dana: {} }));
      const batch = await store.transact(new Map([room, other].map(({ name, head }) => [name, head])));
      const { commit } = room.prepare([{ brett: {} }], batch.now);
      const sound = other.prepare([{ brett: {} }], batch.now);
      const refused = await batch.commit([{ ...commit, head: { ...commit.head, version: 9 } }, sound.commit]);
      expect([...refused.keys()]).toEqual(['hall']);
      sound.adopt();
      for (const one of [room, other]) await one.expectStored();
    });

    test('a large commit comes back whole, in bounded parts', async () => {
      const lease = [{ name: 'import', ttl: null, deadline: null }];
      const leases = Object.fromEntries(Object.keys(crowd(30_000)).map((id) => [id, lease]));
      await room.write([{ dana: {} }]);
      await room.write([{ dana: null }, crowd(30_000), { p7: { late: true } }], { leases });
      await room.write([{ p8: null }]);
      await room.expectStored();
      await room.expectChanges(2, 3);
      await room.expectChanges(3, 4);
      for await (const chunk of store.changes('hall', 0, 5)) expect(chunk.length).toBeLessThanOrEqual(10_000);
      for await (const part of (await store.fetch('hall', undefined))?.parts ?? []) {
        for (const records of Object.values(part)) {
          expect(records?.length ?? 0).toBeLessThanOrEqual(records === part.lines ? 1_000_000 : 10_000);
        }
      }
    });

    test('changes in bulk come back as if they had been listed, and are trimmed by their number', async () => {
      await room.write([crowd(1500, { note: 'é'.repeat(50) })], { bulk: true });
      const mixed = { ...crowd(200, { again: true }, 'p1'), ...crowd(9, null, 'p2'), ...crowd(90, {}, '😀') };
      await room.write([mixed], { bulk: true });
      await room.write([{ dana: {} }]);
      await room.expectStored();
      await store.trim({ ...KEEP_ALL, changes: 300 });
      expect(await store.kept('hall')).toMatchObject({ revision: 1 });
      await room.expectStored();
      await room.write([Object.fromEntries([...room.entries.keys()].map((id) => [id, null]))], {
        bulk: true,
      });
      await room.expectStored();
    });

    test('a load gives the room at its head, whatever happens while it is read', async () => {
      await room.write([crowd(12_000, { n: 1 })]);
      const { head } = room;
      const entries = new Map(room.entries);
      const update = await store.fetch('hall', undefined);
      if (!update) throw new Error('a fetch without a known head gives the room');
      async function* disturbed(parts: NonNullable<typeof update>['parts']) {
        let first = true;
        for await (const part of parts) {
          yield part;
          if (!first) continue;
          first = false;
          await room.write([crowd(12_000, { n: 2 }), crowd(6000, null)]);
          await store.trim({ ...KEEP_ALL, changes: 0 });
        }
      }
      const copy = new ModelRoom(store, 'hall');
      await copy.apply({ ...update, parts: disturbed(update.parts) });
      expect(copy.head).toEqual(head);
      expect(copy.entries.size).toBe(entries.size);
      expect([...entries].filter(([id, { line }]) => copy.entries.get(id)?.line !== line)).toEqual([]);
      await room.expectStored();
    });

    test('a load that is given up holds nothing', async () => {
      await room.write([crowd(12_000)]);
      for (let i = 0; i < 12; i++)
        for await (const _ of (await store.fetch('hall', undefined))?.parts ?? []) break;
      await room.purge();
      await room.expectStored();
    });
  });

  describe('history', () => {
    test('any range of revisions can be read', async () => {
      await room.write([{ a: {} }, { b: {}, c: {} }]);
      await room.write([{ a: null }]);
      await store.trim(KEEP_ALL);
      await room.write([{ a: {}, b: null }, { c: { n: 1 } }]);
      for (let after = 0; after <= 5; after++) {
        for (let upTo = after; upTo <= 5; upTo++) await room.expectChanges(after, upTo);
      }
    });

    test('a time gives the last revision made by then', async () => {
      const start = Date.now() - HOUR;
      await room.write([{ a: {} }], { at: start });
      await room.write([{ b: {} }, crowd(3000)], { at: start + 10 });
      await room.write([{ c: {} }], { at: start + 10 });
      await room.write([{ d: {} }], { at: start + 20 });
      const found = [];
      for (const ms of [-1, 0, 9, 10, 19, 20, HOUR]) found.push(await store.revisionAt('hall', start + ms));
      expect(found).toEqual([0, 1, 1, 4, 4, 5, 5]);
    });

    test('history is dropped by age, and the occupants stay', async () => {
      const old = Date.now() - 2 * HOUR;
      await room.write([{ a: {} }, { b: {} }], { at: old });
      await room.write([{ a: null }]);
      expect(await store.trim({ ...KEEP_ALL, seconds: 3600 })).toEqual([]);
      expect(await store.kept('hall')).toEqual({ revision: 2, at: old, lost: 'age' });
      await expect(room.read(1, 3)).rejects.toMatchObject(compacted(2));
      await expect(store.revisionAt('hall', old - 1)).rejects.toMatchObject(compacted(2));
      expect(await store.revisionAt('hall', old)).toBe(2);
      await room.expectStored();
    });

    test('history is dropped by amount for each room, in whole revisions', async () => {
      const quiet = await load('quiet');
      await quiet.write([{ a: {} }]);
      await room.write([{ a: {} }, crowd(3000), { b: {} }, { c: {} }]);
      const keptUnder = async (changes: number) => {
        await store.trim({ ...KEEP_ALL, changes });
        await room.expectStored();
        return (await store.kept('hall')).revision;
      };
      expect([await keptUnder(3003), await keptUnder(3002), await keptUnder(3001)]).toEqual([0, 1, 2]);
      expect([await keptUnder(2), await keptUnder(1)]).toEqual([2, 3]);
      expect((await store.kept('hall')).lost).toBe('size');
      expect(await store.kept('quiet')).toEqual({ revision: 0, at: 0 });
    });

    test('over the bound on bytes, the rooms that hold most give way, however old the others are', async () => {
      const [quiet, busy] = [await load('quiet'), await load('busy')];
      const data = { text: 'x'.repeat(10_000) };
      for (let i = 0; i < 3; i++) await quiet.write([{ [i]: data }], { at: Date.now() - HOUR });
      for (let i = 0; i < 15; i++) await busy.write([{ [i]: data }]);
      for (let i = 0; i < 30; i++) await room.write([{ [i]: data }]);
      const keptUnder = async (bytes: number) => {
        await store.trim({ ...KEEP_ALL, bytes });
        for (const one of [quiet, busy, room]) await one.expectStored();
        return Promise.all([quiet, busy, room].map(({ name }) => store.kept(name)));
      };
      expect((await keptUnder(500_000)).map(({ revision }) => revision)).toEqual([0, 0, 0]);
      expect(await keptUnder(390_000)).toMatchObject([
        { revision: 0 },
        { revision: 0 },
        { revision: 10, lost: 'size' },
      ]);
      expect((await keptUnder(240_000)).map(({ revision }) => revision)).toEqual([0, 5, 20]);
    });

    test('a reader that is overtaken by trimming is told, and never skips', async () => {
      await room.write([crowd(15_000, {}, 'a'), crowd(15_000, {}, 'b')]);
      const ids: (string | undefined)[] = [];
      const reading = (async () => {
        for await (const chunk of store.changes('hall', 0, 2)) {
          if (ids.length === 0) await store.trim({ ...KEEP_ALL, changes: 0 });
          for (const { after } of chunk) ids.push(after?.id);
        }
      })();
      await expect(reading).rejects.toMatchObject(compacted(2));
      expect(ids).toEqual(room.log.slice(0, ids.length).map(({ after }) => after?.id));
    });
  });

  describe('forgetting', () => {
    test('a purged room is forgotten, and its numbers are never used again', async () => {
      const unused = await load(twinOf('hall'));
      await room.write([{ dana: {} }, { brett: {} }], {
        leases: { dana: [{ name: '', ttl: 1, deadline: 1000 }] },
        due: 1000,
      });
      await room.purge();
      expect(room.head).toMatchObject({ revision: 3, count: 0, due: null, stored: false });
      expect(room.head.version).toBeGreaterThan(2);
      expect([await names(), (await store.due(0)).rooms]).toEqual([[], []]);
      await expect(room.read(0, 3)).rejects.toMatchObject(compacted(3));

      await unused.write([{ ashley: {} }]);
      await room.write([{ chris: {} }]);
      for (const one of [unused, room]) {
        expect(one.head.revision).toBe(4);
        expect((await store.kept(one.name)).revision).toBe(3);
        await one.expectStored();
      }
    });

    test('a purge leaves the rooms of other slots at their own floor, with all their history', async () => {
      await room.write([{ dana: {} }, { brett: {} }]);
      await room.purge();
      const later = await load('later');
      expect(later.head).toEqual(NEW_STORE_FLOOR);
      await later.write([{ ashley: {} }]);
      expect(await store.kept('later')).toEqual({ revision: 0, at: 0 });
      expect(await store.revisionAt('later', 1)).toBe(0);
      await later.expectChanges(0, 1);
      await expect(store.revisionAt('hall', 1)).rejects.toMatchObject(compacted(3));
    });

    test('a room that shares the floor of a purged one has lost nothing, used or not', async () => {
      await room.write([{ dana: {} }]);
      await room.purge();
      const twin = await load(twinOf('hall'));
      for (let i = 0; i < 2; i++) {
        expect(await store.kept(twin.name)).toEqual({ revision: 2, at: 0 });
        expect(await store.revisionAt(twin.name, 1)).toBe(2);
        await twin.write([{ ashley: { i } }]);
      }
    });

    test.each(['purge', 'age', 'size'])(
      'a room that lost all by %s says so for one retention period',
      async (lost) => {
        const again = await load('again');
        const at = Date.now() - 2 * HOUR;
        for (const one of [room, again]) await one.write([{ dana: {} }, { dana: null }], { at });
        await store.trim({ ...KEEP_ALL, ...{ age: { seconds: 3600 }, size: { changes: 0 } }[lost] });
        for (const one of [room, again]) await one.purge();
        await again.write([{ brett: {} }], { at: Date.now() + HOUR });
        await store.trim({ ...KEEP_ALL, seconds: 3600 });
        for (const name of ['hall', 'again'])
          expect(await store.kept(name)).toEqual({ revision: 2, at, lost });
        await expect(store.revisionAt('hall', at - 1)).rejects.toMatchObject(compacted(2));

        await store.trim({ ...KEEP_ALL, seconds: 0 });
        expect(await store.kept('hall')).toEqual({ revision: 2, at: 0 });
        expect(await store.kept('again')).toEqual({ revision: 2, at, lost });
      },
    );

    test('the floor never goes back', async () => {
      const small = await load(twinOf('hall'));
      await small.write([{ a: {} }], { at: 1000 });
      await room.write([{ a: {} }, { b: {} }, { c: {} }]);
      await room.purge();
      await small.purge();
      expect(small.head.revision).toBe(4);
      expect(small.head.version).toBeGreaterThan(room.head.version);
      expect(small.head.at).toBeGreaterThanOrEqual(room.head.at);
    });

    test('a purged room with a capacity stays, without its history', async () => {
      await room.write([crowd(3000)], { capacity: 5000 });
      await room.purge();
      expect(await store.list(EVERY_ROOM)).toEqual([{ room: 'hall', revision: 2, count: 0, capacity: 5000 }]);
      expect(await store.kept('hall')).toEqual({ revision: 2, at: room.head.at, lost: 'purge' });
      expect((await load('unused')).head).toEqual(NEW_STORE_FLOOR);
      await room.write([{ dana: {} }]);
      await room.expectStored();
    });

    test('trimming names the rooms that have nothing left', async () => {
      await room.write([{ dana: {} }, { dana: null }]);
      await (await load('occupied')).write([{ dana: {} }]);
      await (await load('limited')).write([], { capacity: 3 });
      expect(await store.trim(KEEP_ALL)).toEqual([]);
      expect(await names()).toEqual(['hall', 'limited', 'occupied']);
      expect(await store.trim({ ...KEEP_ALL, changes: 0 })).toEqual(['hall']);
      expect(await names()).toEqual(['limited', 'occupied']);
      await room.purge();
      expect(await store.trim(KEEP_ALL)).toEqual([]);
    });
  });

  describe('facts', () => {
    const all = async (kind) => Object.fromEntries((await store.facts.read(kind)).facts);

    test('each kind keeps its own, under any key, until they are replaced or deleted', async () => {
      expect(await all('webhook')).toEqual({});
      await store.facts.write(
        'webhook',
        AWKWARD.map((key, index) => [key, 2 ** 52 + index]),
      );
      await store.facts.write('retention', [
        ['seconds', 0.5],
        ['é', 1],
      ]);
      await store.facts.write('retention', [
        ['seconds', 0.25],
        ['é', null],
        ['absent', null],
      ]);
      expect(await all('retention')).toEqual({ seconds: 0.25 });
      expect((await store.facts.read('webhook')).facts).toEqual(
        new Map(AWKWARD.map((key, index) => [key, 2 ** 52 + index])),
      );
    });

    test('a value that may only be raised is never lowered', async () => {
      await store.facts.write(
        'withdrawn',
        [
          ['dana', 5],
          ['brett', 5],
        ],
        { onlyRaise: true },
      );
      await store.facts.write(
        'withdrawn',
        [
          ['dana', 4],
          ['brett', 6],
        ],
        { onlyRaise: true },
      );
      expect(await all('withdrawn')).toEqual({ dana: 5, brett: 6 });
    });

    test('a read from a mark has what was set since', async () => {
      await store.facts.write('withdrawn', [['dana', 5]]);
      const { mark } = await store.facts.read('withdrawn');
      await store.facts.write('withdrawn', [['brett', 6]]);
      expect((await store.facts.read('withdrawn', mark)).facts.get('brett')).toBe(6);
    });
  });

  describe('finding rooms', () => {
    test('rooms are listed in code-point order, by prefix and in pages', async () => {
      const sorted = ['B', 'a', 'a%', 'a%b', 'a_', 'ab', 'aＡ', 'a😀', 'a\u{10ffff}', 'b', 'é', 'Ａ', '😀'];
      for (const [i, name] of sorted.toReversed().entries()) {
        await (await load(name)).write([{ dana: {} }]);
        if (i === 5) await store.trim(KEEP_ALL);
      }
      expect(await names()).toEqual(sorted);
      expect(await names({ prefix: 'a' })).toEqual(sorted.slice(1, 9));
      expect(await names({ prefix: 'a%' })).toEqual(['a%', 'a%b']);
      expect(await names({ prefix: 'a', after: 'a', limit: 2 })).toEqual(['a%', 'a%b']);
      expect(await names({ prefix: 'b', after: 'a' })).toEqual(['b']);
      expect(await names({ after: 'Ａ' })).toEqual(['😀']);
      expect(await names({ prefix: 'a', after: 'b' })).toEqual([]);
    });

    test('a listing shows the latest commit', async () => {
      await room.write([{ dana: {} }]);
      await store.trim(KEEP_ALL);
      await room.write([{ brett: {} }], { capacity: 9 });
      expect(await store.list(EVERY_ROOM)).toEqual([{ room: 'hall', revision: 2, count: 2, capacity: 9 }]);
    });

    test('rooms are due when their first lease is', async () => {
      const { now } = await store.due(0);
      await room.write([{ dana: {} }], { due: now - 1 });
      await (await load('later')).write([{ dana: {} }], { due: now + HOUR });
      await (await load('never')).write([{ dana: {} }]);
      expect((await store.due(0)).rooms).toEqual(['hall']);
      await store.trim(KEEP_ALL);
      expect((await store.due(2 * HOUR)).rooms.sort()).toEqual(['hall', 'later']);
      await room.write([], { due: null });
      expect((await store.due(2 * HOUR)).rooms).toEqual(['later']);
    });
  });

  test('any mix of writes, leases, trims and purges agrees with the model', async () => {
    const step = fc.record({
      kind: fc.constantFrom('write', 'write', 'write', 'write', 'lease', 'large', 'trim', 'purge'),
      ids: fc.uniqueArray(fc.constantFrom('p0', 'p1', 'p2', 'p3', '😀'), { minLength: 1 }),
      n: fc.nat(8),
    });
    let run = 0;
    const property = fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 30 }), async (steps) => {
      const one = await load(`random-${run++}`);
      for (const { kind, ids, n } of steps) {
        const toggled = Object.fromEntries(
          ids.map((id) => [id, n % 2 && one.entries.has(id) ? null : { n }]),
        );
        const held = ids.filter((id) => one.entries.has(id));
        const leases = n % 3 ? [{ name: `tab-${n}`, ttl: n, deadline: n * 1000 }] : [];
        if (kind === 'write') await one.write([toggled]);
        if (kind === 'lease')
          await one.write([], { leases: Object.fromEntries(held.map((id) => [id, leases])) });
        if (kind === 'large') await one.write([toggled, crowd(20, { text: String(n).repeat(9000) })]);
        if (kind === 'trim') await store.trim({ ...KEEP_ALL, changes: n * n });
        if (kind === 'purge') await one.purge();
        await one.expectStored();
      }
    });
    await fc.assert(property, { seed: 5, numRuns: cases(12) });
  });
});
