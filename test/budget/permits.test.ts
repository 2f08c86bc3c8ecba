import { expect, test } from 'vitest';
import { Permits } from '../../src/budget/permits.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';

const permitsWith = (limits: object) => new Permits({ ...DEFAULT_LIMITS, ...limits });

test('a permit past the limit is refused, and one that is given back twice counts once', () => {
  const permits = permitsWith({ maxSorts: 2 });
  const [first, second] = [permits.take('maxSorts'), permits.take('maxSorts')];
  expect(() => permits.take('maxSorts')).toThrow('limit of 2 sorts');
  first[Symbol.dispose]();
  first[Symbol.dispose]();
  expect([permits.taken('maxSorts'), permits.allReturned]).toEqual([1, false]);
  second[Symbol.dispose]();
  expect(permits.allReturned).toBe(true);
});

test('a user gets half of a room’s limit, and a refusal counts for nobody', () => {
  const permits = permitsWith({ maxLiveQueries: 4 });
  const take = (user: string, sharing: string, room = 'a') =>
    permits.take('maxLiveQueries', { room, user, sharing });
  for (const query of ['x', 'y', 'y']) take('dana', query);
  expect(() => take('dana', 'z')).toThrow('limit of 2 ');
  take('dana', 'z', 'another room');
  for (const query of ['v', 'w']) take('brett', query);
  expect(() => take('ines', 'z')).toThrow('limit of 4 ');
  expect(permits.taken('maxLiveQueries', { room: 'a', user: 'ines' })).toBe(0);
  take('ines', 'x');
  expect(permits.taken('maxLiveQueries', { room: 'a' })).toBe(4);
});

test('a shared thing counts until its last holder has gone', () => {
  const permits = permitsWith({});
  const held = [1, 2].map(() => permits.take('maxPinnedVersions', { sharing: permits }));
  const counts = held.map((permit) => {
    permit[Symbol.dispose]();
    return permits.taken('maxPinnedVersions');
  });
  expect(counts).toEqual([1, 0]);
});

test('a user’s own limit is at most half of each common limit behind it', () => {
  const permits = permitsWith({ maxUserQueries: 6, maxPastReads: 4 });
  for (const user of ['dana', 'dana', 'brett']) permits.take('maxUserQueries', { user });
  expect(() => permits.take('maxUserQueries', { user: 'dana' })).toThrow('limit of 2 costly');
});

test('a limit on bytes counts amounts', () => {
  const permits = permitsWith({ maxBufferedBytes: 100 });
  permits.take('maxBufferedBytes', { amount: 60 });
  expect(() => permits.take('maxBufferedBytes', { amount: 41 })).toThrow('limit of 100 ');
  permits.take('maxBufferedBytes', { amount: 40 });
});
