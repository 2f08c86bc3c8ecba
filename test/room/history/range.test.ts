import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { serve } from '../../support/http.js';
import { stores } from '../../support/stores.js';

const QUESTIONS = [
  'visitors?',
  'visits?',
  'contacts?id=dana&',
  'occupancy?step=3600&',
  'together?id=dana&id=brett&',
  'collect?over=visits&collector=counting()&',
];

async function meet(room) {
  await room.batch(['dana', 'brett'].map((id) => ({ op: 'enter', id })));
  await room.batch(['dana', 'brett'].map((id) => ({ op: 'leave', id })));
}

describe.each(stores)('on the $name store', ({ open }) => {
  test('a meeting that the bound on changes has cut off is a 410, and never a denial', async () => {
    const { rooms, get } = await serve({ store: await open(), retention: { changes: 2 } });
    await meet(rooms.room('r'));
    await rooms.room('r').enter('ines');
    await expect
      .poll(() => rooms.set.tidy().then(async () => (await get('r/snapshot?at=1')).status))
      .toBe(410);
    for (const question of QUESTIONS) {
      const { status, body } = await get(`r/${question}`);
      expect([status, body.detail], question).toEqual([410, expect.stringContaining(body.oldestTime)]);
      expect((await get(`r/${question}from=${body.oldestTime}`)).status).toBe(200);
      expect((await get(`r/${question}from=2000-01-01`)).body.oldestTime).toBe(body.oldestTime);
    }
  });

  test('after a purge, every answer names a range that begins there', async () => {
    const { rooms, get } = await serve({ store: await open() });
    await meet(rooms.room('r'));
    await rooms.room('r').enter('ines');
    await rooms.room('r').clear({ purge: true });
    const { oldestTime } = (await get('r/visitors?from=2000-01-01')).body;
    const { body } = await get('r/together?id=dana&id=brett');
    expect(body).toMatchObject({ together: false, from: oldestTime });
    expect(body.to >= body.from).toBe(true);
    for (const question of QUESTIONS.slice(0, -1))
      expect((await get(`r/${question}`)).headers, question).toMatchObject({
        'room-from': oldestTime,
        'room-to': expect.stringMatching(/Z$/),
      });
  });
});

test('a meeting that has aged out lies before the range that the answer names', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.parse('2026-01-01T09:00:00Z') });
  onTestFinished(() => void vi.useRealTimers());
  const { rooms, get } = await serve();
  await rooms.room('r').enter('ines');
  vi.setSystemTime('2026-01-01T10:00:00Z');
  await meet(rooms.room('r'));
  vi.setSystemTime('2026-01-11T09:00:00Z');
  await rooms.set.tidy();
  expect((await get('r/together?id=dana&id=brett')).body).toEqual({
    together: false,
    from: '2026-01-01T10:00:00.000Z',
    to: '2026-01-11T09:00:00.000Z',
    intervals: [],
  });
});

test('a missing value equals nothing, and a path that nobody had is refused', async () => {
  const { rooms, get } = await serve();
  const people = {
    dana: {},
    brett: {},
    ines: { zone: '' },
    jo: { zone: '' },
    kim: { zone: 'a' },
    lee: { zone: 'a' },
  };
  expect((await get('r/together?id=dana&id=brett&same=data.zome')).body.together).toBe(false);
  await rooms.room('r').batch(Object.entries(people).map(([id, data]) => ({ op: 'enter', id, data })));
  for (const [one, other, met] of [
    ['dana', 'brett', false],
    ['ines', 'jo', false],
    ['kim', 'lee', true],
  ]) {
    expect((await get(`r/together?id=${one}&id=${other}&same=data.zone`)).body.together).toBe(met);
    expect((await get(`r/contacts?id=${one}&same=data.zone`)).body.map(({ id }) => id)).toEqual(
      met ? [other] : [],
    );
  }
  for (const question of ['together?id=kim&id=lee', 'contacts?id=kim'])
    expect(await get(`r/${question}&same=data.zome`)).toMatchObject({
      status: 422,
      body: { code: 'missing-value', detail: expect.stringContaining('data.zome') },
    });
});
