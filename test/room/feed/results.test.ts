import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { resultLines } from '../../../src/room/feed/results/published-result.js';
import { refusal } from '../../query/ask.js';
import { collector, condition, exactValue, occupantPath } from '../../query/grammar.js';
import { cases } from '../../support/cases.js';
import { badge, openRooms } from '../../support/rooms.js';
import { stores } from '../../support/stores.js';

const TEAMS = 'groupingBy(data.team,counting())';
const FAST = { every: 0.01 };
const enter = (id, data) => ({ op: 'enter', id, data });

async function follow(room, text = TEAMS, options = FAST) {
  const feed = await room.followCollect(text, options);
  const chunks = feed.events().chunks();
  const nextChunk = async () => (await chunks.next()).value;
  const next = async () => {
    const [event] = (await nextChunk()) ?? [];
    return event?.type === 'result' ? { revision: event.revision, result: JSON.parse(event.result) } : event;
  };
  return { feed, next, nextChunk };
}

/** Without `after`, it would combine the same partial results as the live collect does. */
async function collectAt(room, text, where, at) {
  using view = await room.read({ at, where, after: '' });
  return JSON.parse([...(await view.collector(text)())].join(''));
}

test('each result equals a collect at its revision, for every collector and nesting', async () => {
  const room = openRooms(undefined, { nodeSize: 32 }).room('r');
  // Enough for partial results to be remembered.
  await room.batch(Array.from({ length: 1100 }, (_, n) => enter(badge(n), { x: n % 3 })));
  const write = fc.tuple(fc.nat(1150), fc.option(exactValue.map((x) => ({ x }))));
  const steps = fc.array(fc.array(write, { minLength: 1, maxLength: 5 }), { minLength: 2, maxLength: 3 });
  const wheres = fc.array(condition(occupantPath), { maxLength: 1 });
  let later = 0;
  const property = fc.asyncProperty(collector(occupantPath, 2), wheres, steps, async (text, where, all) => {
    const expected = (at) => collectAt(room, text, where, at).catch(({ status }) => status);
    let live: Awaited<ReturnType<typeof follow>> | undefined;
    try {
      live = await follow(room, text, { ...FAST, where, heartbeatSeconds: 0.005 });
      let seen = await live.next();
      expect(seen.result).toEqual(await expected(seen.revision));
      for (const writes of all) {
        const operations = writes.map(([n, data]) =>
          data ? enter(badge(n), data) : { op: 'leave', id: badge(n) },
        );
        const { revision } = await room.batch(operations);
        for (let line = await live.next(); ; line = await live.next()) {
          if (line.type === 'problem') seen = { result: line.problem.status };
          else if ('result' in line) {
            expect(line.result).not.toEqual(seen.result);
            seen = line;
            later++;
          }
          if (line.revision === revision) break;
        }
        expect(seen.result).toEqual(await expected(revision));
      }
    } catch (error) {
      if (error.status !== 422) throw error;
      expect(await expected(undefined)).toBe(422);
    } finally {
      live?.feed.close();
    }
  });
  await fc.assert(property, { seed: 16, numRuns: cases(130) });
  expect(later).toBeGreaterThan(cases(40));
}, 60_000);

test.each(stores)('on the $name store, it follows writes and expiry from an empty room', async ({ open }) => {
  const room = openRooms(await open()).room('r');
  const { next } = await follow(room);
  expect((await next()).result).toEqual({});
  const { revision } = await room.enter('dana', { data: { team: 'red' }, ttl: 0.3 });
  expect(await next()).toEqual({ revision, result: { red: 1 } });
  expect(await next()).toEqual({ revision: revision + 1, result: {} });
});

test('consumers of an equal query share its work and its array', async () => {
  const room = openRooms().room('r');
  const both = [await follow(room), await follow(room, ' groupingBy( data."team", counting() )')];
  for (const { next } of both) await next();
  await room.enter('dana', { data: { team: 'red' } });
  const [one, other] = await Promise.all(both.map(({ nextChunk }) => nextChunk()));
  expect(one).toEqual([{ type: 'result', revision: 1, result: '{"red":1}' }]);
  expect(other).toBe(one);
});

test('a slow consumer gets the latest result, and no queue', async () => {
  const room = openRooms().room('r');
  const [slow, quick] = [await follow(room, 'counting()'), await follow(room, 'counting()')];
  for (const { next } of [slow, quick]) await next();
  for (const id of 'abc') {
    await room.enter(id);
    await quick.next();
  }
  expect(await slow.next()).toEqual({ revision: 3, result: 3 });
});

test('groups that only change places are no new result', async () => {
  const room = openRooms().room('r');
  await room.batch([enter('a', { team: 'red' }), enter('b', { team: 'blue' })]);
  const { next } = await follow(room, TEAMS, { ...FAST, heartbeatSeconds: 0.01 });
  await next();
  await room.batch([enter('a', { team: 'blue' }), enter('b', { team: 'red' })]);
  let line = await next();
  while (line.revision < 2) line = await next();
  expect(line).toEqual({ type: 'heartbeat', revision: 2 });
});

describe('every', () => {
  test('holds results back, but a newcomer sees the room as it is', async () => {
    const room = openRooms().room('r');
    const options = { every: 3600, heartbeatSeconds: 0.02 };
    const first = await follow(room, 'counting()', options);
    await first.next();
    await room.enter('a');
    await room.enter('b');
    expect(await (await follow(room, 'counting()', options)).next()).toEqual({ revision: 2, result: 2 });
    expect(await first.next()).toEqual({ type: 'heartbeat', revision: 0 });
  });

  test('a result that was held back is sent when its time comes', async () => {
    const room = openRooms().room('r');
    const start = performance.now();
    const { next } = await follow(room, 'counting()', { every: 0.1 });
    await next();
    for (const count of [1, 2]) {
      await room.enter(`o${count}`);
      expect((await next()).result).toBe(count);
    }
    expect(performance.now() - start).toBeGreaterThan(190);
  });
});

test.each([
  { text: 'toMap(data.seat,id)', seat: 1, code: 'duplicate-key' },
  { text: 'summing(data.seat)', seat: '1,200', code: 'not-a-number' },
])('$text reports $code, and goes on once the value has gone', async ({ text, seat, code }) => {
  const room = openRooms().room('r');
  await room.enter('a', { data: { seat: 1 } });
  const { next, nextChunk } = await follow(room, text);
  const { result } = await next();
  await room.enter('b', { data: { seat } });
  const line = { type: 'problem', revision: 2, problem: { status: 422, code } };
  expect(JSON.parse(resultLines(await nextChunk())[0])).toMatchObject(line);
  expect(await refusal(() => follow(room, text))).toMatchObject({ status: 422, code });
  expect(await (await follow(room, text, { resume: true })).next()).toMatchObject(line);
  await room.leave('b');
  expect(await next()).toEqual({ revision: 3, result });
});

test('consumers share one computation whatever their `every`, and the most eager sets its pace', async () => {
  const room = openRooms(undefined, { limits: { maxLiveQueries: 1 } }).room('r');
  const patient = await follow(room, 'counting()', { every: 3600, heartbeatSeconds: 0.02 });
  await patient.next();
  await room.enter('a');
  await patient.next();
  const eager = await follow(room, 'counting()');
  await eager.next();
  await room.enter('b');
  expect(await eager.next()).toEqual({ revision: 2, result: 2 });
  expect(await patient.next()).toEqual({ type: 'heartbeat', revision: 0 });
});

test('a result has a greatest length', async () => {
  const room = openRooms(undefined, { limits: { maxLiveResultLength: 50 } }).room('r');
  const { next } = await follow(room, 'toList()');
  await next();
  await room.enter('dana');
  expect(await refusal(next)).toMatchObject({ limit: 'max-live-result-length' });
  expect(await refusal(() => follow(room, 'toList()'))).toMatchObject({
    status: 422,
    limit: 'max-live-result-length',
  });
});

test('results are paid for until the last consumer has gone, and closing the rooms ends a feed', async () => {
  const rooms = openRooms();
  const room = rooms.room('r');
  await room.enter('dana', { data: { text: 'x'.repeat(10_000) } });
  const before = rooms.set.budget.used;
  const both = [await follow(room, 'toList()'), await follow(room, 'toList()')];
  for (const { next } of both) await next();
  expect(rooms.set.budget.used).toBeGreaterThan(before + 30_000);
  for (const { feed } of both) feed.close();
  expect(rooms.set.budget.used).toBe(before);
  expect(rooms.set.stats.feeds).toBe(0);

  const { next } = await follow(room);
  await next();
  const ended = next();
  rooms.set.endFeeds();
  expect(await ended).toBeUndefined();
});
