import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Client } from '../../src/client/index.js';
import { Rooms } from '../../src/embedded/rooms.js';
import { outcomeUnknown } from '../../src/model/problem.js';
import { MemoryStore } from '../../src/store/memory/memory-store.js';
import { openStore } from '../../src/store/open-store.js';
import { copyStore } from '../../src/store/postgres/copy-store.js';
import { backUp, restore } from '../../src/store/sqlite/file/backup.js';
import { cases } from '../support/cases.js';
import { idle, pass, stopClock } from '../support/clock.js';
import { gatedStore } from '../support/gated-store.js';
import { serve } from '../support/http.js';
import { places } from '../support/places.js';
import { freshDatabaseUrl, postgresAvailable } from '../support/postgres.js';
import { idsIn, openRooms } from '../support/rooms.js';
import { scratchDirectory } from '../support/stores.js';

const event = fc.record({
  op: fc.constantFrom('enter', 'leave'),
  id: fc.constantFrom('dana', 'brett', 'é\u2028"'),
  seq: fc.option(fc.integer({ min: -1, max: 12 }), { nil: undefined, freq: 8 }),
});
const step = fc.oneof(
  { weight: 8, arbitrary: event },
  { weight: 3, arbitrary: fc.array(event, { minLength: 1, maxLength: 5 }) },
  { weight: 1, arbitrary: fc.constantFrom('clear', 'purge', 'replace', 'tidy', 'another') },
);

describe.each(places)('seq on $name', ({ open }) => {
  test('any order of events, with repeats, ends as a plain model does', async () => {
    const place = await open({ idleSeconds: 0, retention: { changes: 2 } });
    let runs = 0;
    const property = fc.asyncProperty(fc.array(step, { minLength: 25, maxLength: 40 }), async (steps) => {
      const name = `room-${runs++}`;
      const [inside, highest] = [new Set(), new Map()];
      const isStale = ({ op, id, seq }) => {
        if (seq <= highest.get(id)) return true;
        if (seq !== undefined) highest.set(id, seq);
        inside[op === 'enter' ? 'add' : 'delete'](id);
        return false;
      };
      for (const step of steps) {
        const room = place.rooms.room(name);
        if (step === 'another') await place.another();
        else if (step === 'tidy') await place.rooms.set.tidy();
        else if (typeof step === 'string') {
          inside.clear();
          if (step === 'purge') highest.clear();
          if (step === 'replace')
            await room.import([{ id: 'brett' }], { mode: 'replace' }).then(() => inside.add('brett'));
          else await room.clear({ purge: step === 'purge' });
        } else if (Array.isArray(step)) {
          const { stale = [] } = await room.batch(step);
          expect(stale).toEqual(step.flatMap((one, index) => (isStale(one) ? index : [])));
        } else expect((await room[step.op](step.id, { seq: step.seq })).stale ?? false).toBe(isStale(step));
        expect(new Set(await idsIn(place.rooms.room(name)))).toEqual(inside);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: cases(12) });
  });

  test('leaves of absent people keep a room from being forgotten, however many', async () => {
    const place = await open({ idleSeconds: 0, retention: { changes: 0 } });
    for (const [name, length] of [
      ['few', 2],
      ['many', 1200],
    ]) {
      const all = (op, seq) => Array.from({ length }, (_, i) => ({ op, id: `p${i}`, seq }));
      expect(await place.rooms.room(name).batch(all('leave', 2))).toMatchObject({ revision: 0, stale: [] });
      await place.rooms.set.tidy();
      await place.another();
      expect((await place.rooms.room(name).batch(all('enter', 1))).stale).toHaveLength(length);
    }
    expect(await place.rooms.list()).toHaveLength(2);
  });

  test('once the last value has expired, the room is forgotten', async () => {
    const { rooms } = await open({ keepSeqSeconds: 0.05 });
    await rooms.room('r').leave('dana', { seq: 2 });
    await expect.poll(() => rooms.list()).toEqual([]);
    expect(await rooms.room('r').enter('dana', { seq: 1 })).toMatchObject({ entered: true });
  });
});

describe('a remembered seq', () => {
  function withStoppedClock(options) {
    stopClock();
    onTestFinished(() => void vi.useRealTimers());
    return openRooms(new MemoryStore(), options);
  }

  test('lasts while the person is present, and for its time after an expiry', async () => {
    const rooms = withStoppedClock({ keepSeqSeconds: 5 });
    const room = rooms.room('r');
    await room.enter('dana', { seq: 2, ttl: 10 });
    await pass(9);
    // Only an equal one renews, and it changes neither the data nor the ttl.
    expect(await room.enter('dana', { seq: 2, data: { late: true } })).toMatchObject({
      stale: true,
      occupant: { revision: 1 },
    });
    await pass(9);
    await room.enter('dana', { seq: 1, ttl: 10 });
    expect(await idsIn(room)).toEqual(['dana']);
    await pass(5);
    expect(await room.enter('dana', { seq: 2, ttl: 10 })).toEqual({
      revision: 2,
      changed: false,
      entered: false,
      stale: true,
      epoch: rooms.epoch,
    });
    const used = rooms.set.budget.used;
    await pass(2);
    await idle();
    expect(rooms.set.budget.used).toBeLessThan(used);
    expect(await room.enter('dana', { seq: 1 })).toMatchObject({ entered: true });
  });

  test('stops expiring when an import brings the person back', async () => {
    const room = withStoppedClock({ keepSeqSeconds: 5 }).room('r');
    await room.leave('dana', { seq: 2 });
    await room.import([{ id: 'dana' }]);
    await pass(9);
    expect(await room.leave('dana', { seq: 1 })).toMatchObject({ stale: true });
  });

  test('is not recorded by a refused write', async () => {
    const room = openRooms().room('r');
    await room.setCapacity(0);
    await expect(room.enter('dana', { seq: 5 })).rejects.toMatchObject({ code: 'room-full' });
    const batch = [
      { op: 'leave', id: 'dana', seq: 6 },
      { op: 'update', id: 'brett', data: {} },
    ];
    await expect(room.batch(batch)).rejects.toMatchObject({ code: 'not-in-room' });
    await room.setCapacity(null);
    expect(await room.enter('dana', { seq: 1 })).toMatchObject({ entered: true });
  });

  test("counts against the budget, which still lets an occupant's leave pass", async () => {
    const rooms = openRooms(new MemoryStore(), { limits: { maxMemoryBytes: 2_000_000 } });
    const room = rooms.room('r');
    await room.enter('dana');
    const fill = async () => {
      for (let i = 0; i < 400; i++)
        await room.batch(Array.from({ length: 50 }, (_, k) => ({ op: 'leave', id: `${i}-${k}`, seq: 1 })));
    };
    await expect(fill()).rejects.toMatchObject({ status: 503 });
    expect(await room.leave('dana', { seq: 1 })).toMatchObject({ changed: true });
  });

  test.skipIf(!postgresAvailable)('goes through a backup, a restore and a move to PostgreSQL', async () => {
    const [first, second, url] = [scratchDirectory(), scratchDirectory(), await freshDatabaseUrl()];
    await using original = new Rooms(await openStore(first));
    await original.room('r').leave('dana', { seq: 2 });
    await backUp(first, `${first}/backup`);
    await restore(`${first}/backup`, second);
    const source = await openStore(second);
    await copyStore(source, url).finally(() => source.close());
    const moved = openRooms(await openStore(url));
    expect(await moved.room('r').enter('dana', { seq: 1 })).toMatchObject({ stale: true });
  });
});

describe('seq over HTTP', () => {
  test('a stale write is a 200 that says so, and a misplaced seq a 400', async () => {
    const { call } = await serve();
    const dana = 'r/occupants/dana';
    expect((await call('DELETE', `${dana}?seq=1767261600000`)).body).toEqual({ revision: 0, changed: false });
    expect(await call('PUT', `${dana}?seq=5`)).toMatchObject({
      status: 200,
      text: '{"revision":0,"changed":false,"stale":true}',
    });
    const operations = [
      { op: 'enter', id: 'brett', seq: 1 },
      { op: 'enter', id: 'dana', seq: 1 },
    ];
    expect((await call('POST', 'r/batch', { operations })).body).toEqual({
      revision: 1,
      changed: true,
      count: 1,
      stale: [1],
    });
    for (const request of [
      ['PATCH', `${dana}?seq=1`, { data: {} }],
      ['PUT', `${dana}?seq=1`, { lease: 'tab' }],
      ['DELETE', `${dana}?seq=1&lease=tab`],
      ['PUT', `${dana}?seq=1.5`],
      ['PUT', `${dana}?seq=9007199254740993`],
      ['POST', 'r/batch', { operations: [{ op: 'update', id: 'brett', data: {}, seq: 2 }] }],
    ]) {
      expect(await call(...request)).toMatchObject({
        status: 400,
        body: { detail: expect.stringContaining('seq') },
      });
    }
  });

  test('after an unknown outcome the client resends only what cannot apply twice', async () => {
    const gated = gatedStore();
    const client = new Client((await serve({ store: gated.store })).url);
    onTestFinished(() => client.close());
    const room = client.room('r');
    const outcomeOf = (write) => {
      gated.hold().release(outcomeUnknown('The answer was lost.'));
      return write().then(
        ({ changed }) => changed,
        ({ code }) => code,
      );
    };
    const [first, second] = [
      { op: 'enter', id: 'a', seq: 1 },
      { op: 'enter', id: 'b' },
    ];
    expect(await outcomeOf(() => room.enter('dana', { seq: 1 }))).toBe(true);
    expect(await outcomeOf(() => room.leave('dana', { seq: 2 }))).toBe(true);
    expect(await outcomeOf(() => room.batch([first]))).toBe(true);
    expect(await outcomeOf(() => room.batch([first, second]))).toBe('outcome-unknown');
    expect(await outcomeOf(() => room.enter('dana', { seq: 3, ifOccupantRevision: 0 }))).toBe(
      'outcome-unknown',
    );
  });
});
