import { afterEach, expect, test, vi } from 'vitest';
import { Client } from '../../../src/client/index.js';
import { MemoryStore } from '../../../src/store/memory/memory-store.js';
import { runCommand } from '../../support/command.js';
import { serve } from '../../support/http.js';
import { badge, openRooms } from '../../support/rooms.js';

afterEach(() => void vi.useRealTimers());

const stopClockAt = (time) => vi.useFakeTimers({ toFake: ['Date'], now: Date.parse(time) });
const shift = (id, from, to) => [
  { op: 'leave', id, time: to },
  { op: 'enter', id, time: from, data: { from: '2026-01-01T00:00:00.000Z' } },
];
const BY_DAY = { step: 86_400, timeZone: 'Europe/Berlin' };

test.each([
  [
    '2026-03-28T22:00+01:00',
    '2026-03-30T06:00+02:00',
    { '2026-03-27T23:00': 2, '2026-03-28T23:00': 23, '2026-03-29T22:00': 6 },
  ],
  ['2026-10-24T22:00+02:00', '2026-10-26T00:00+01:00', { '2026-10-23T22:00': 2, '2026-10-24T22:00': 25 }],
])('a stay from %s to %s is cut at each local midnight, through every door', async (from, to, hours) => {
  stopClockAt(to);
  vi.advanceTimersByTime(3_600_000);
  const { rooms, url } = await serve();
  await using client = new Client(url);
  await client.room('r').batch(shift('dana', from, to));
  const dana = Object.fromEntries(Object.entries(hours).map(([day, sum]) => [`${day}:00.000Z`, sum * 3600]));
  for (const room of [rooms.room('r'), client.room('r')]) {
    const { result } = await room.collect('groupingBy(id,groupingBy(step,summing(seconds)))', {
      over: 'visits',
      ...BY_DAY,
    });
    expect(result).toEqual({ dana });
    expect((await room.visits(BY_DAY).toArray()).map(({ reason }) => reason).slice(-2)).toEqual([
      'continued',
      'left',
    ]);
    await expect(room.visits({ timeZone: 'Mars/Base' }).toArray()).rejects.toThrow('Mars/Base');
  }
});

test('the command writes local times, and hours by person and day', async () => {
  stopClockAt('2026-03-30T12:00Z');
  const { rooms, url } = await serve();
  await rooms
    .room('r')
    .batch([
      ...shift('dana', '2026-03-28T22:00+01:00', '2026-03-29T06:00+02:00'),
      ...shift('dana', '2026-03-29T10:00+02:00', '2026-03-29T10:20+02:00'),
      ...shift('=brett', '2026-03-29T09:00+02:00', '2026-03-29T17:00+02:00'),
    ]);
  const sheet = async (...flags) => {
    const { stdout, stderr } = await runCommand([
      'visits',
      'r',
      '--url',
      url,
      '--step',
      '86400',
      '--time-zone',
      'Europe/Berlin',
      ...flags,
    ]);
    expect(stderr).toBe('Visits from 2026-03-28T21:00:00.000Z to 2026-03-30T12:00:00.000Z.\n');
    return stdout.trim().split('\r\n');
  };
  expect(await sheet('--id', 'dana', '--limit', '2', '--select', 'step,from,to,data.from')).toEqual([
    'step,from,to,data.from',
    '2026-03-28 00:00:00,2026-03-28 22:00:00,2026-03-29 00:00:00,2026-01-01T00:00:00.000Z',
    '2026-03-29 00:00:00,2026-03-29 00:00:00,2026-03-29 06:00:00,2026-01-01T00:00:00.000Z',
  ]);
  expect(await sheet('--hours')).toEqual([
    'id,step,hours,seconds',
    "'=brett,2026-03-29 00:00:00,8,28800",
    'dana,2026-03-28 00:00:00,2,7200',
    'dana,2026-03-29 00:00:00,5.33,19200',
  ]);
});

test('a day’s hours read that day’s events, one more for each person, and none of the log', async () => {
  stopClockAt('2026-01-07T00:00Z');
  const store = new MemoryStore();
  const room = openRooms(store).room('r');
  for (let day = 1; day <= 6; day++) {
    const shifts = Array.from({ length: 20 }, (_, n) =>
      shift(badge(n), `2026-01-0${day}T09:00Z`, `2026-01-0${day}T17:00Z`),
    );
    await room.batch(shifts.flatMap(([, enter]) => enter));
    await room.batch(shifts.flatMap(([leave]) => leave));
  }
  const read = { events: 0, lastEvents: 0, changes: 0 };
  for (const call of Object.keys(read)) {
    const original = store[call].bind(store);
    store[call] = async function* (...args) {
      for await (const chunk of original(...args)) {
        read[call] += chunk.length;
        yield chunk;
      }
    };
  }
  expect(
    (await room.collect('summing(seconds)', { over: 'visits', from: '2026-01-03', to: '2026-01-04' })).result,
  ).toBe(20 * 8 * 3600);
  expect(read).toEqual({ events: 40, lastEvents: 20, changes: 0 });
});

test('late events age out by their own time, and the range says so', async () => {
  stopClockAt('2026-01-07T00:00Z');
  const rooms = openRooms();
  const room = rooms.room('r');
  await room.enter('guard', { time: '2026-01-01T00:00Z' });
  await room.batch(shift('dana', '2026-01-01T09:00Z', '2026-01-01T17:00Z'));
  await room.batch(shift('dana', '2026-01-06T09:00Z', '2026-01-06T10:00Z'));
  vi.setSystemTime('2026-01-10T00:00Z');
  await rooms.set.tidy();
  expect(await room.collect('groupingBy(id,summing(seconds))', { over: 'visits' })).toMatchObject({
    from: '2026-01-03T00:01:00.000Z',
    result: { dana: 3600, guard: 7 * 86_400 - 60 },
  });
  await expect(room.visits({ from: '2026-01-01' }).toArray()).rejects.toMatchObject({ status: 410 });
});

test('an answer from events is refused if someone is erased while it is read', async () => {
  stopClockAt('2026-01-02T00:00Z');
  const store = new MemoryStore();
  const room = openRooms(store).room('r');
  await room.batch(shift('dana', '2026-01-01T09:00Z', '2026-01-01T17:00Z'));
  const events = store.events.bind(store);
  store.events = async function* (...args) {
    await room.leave('dana', { purge: true });
    yield* events(...args);
  };
  // Her enter is before the range and has been read. Without her leave she would seem to stay.
  await expect(room.visits({ from: '2026-01-01T12:00Z' }).toArray()).rejects.toMatchObject({ status: 503 });
});
