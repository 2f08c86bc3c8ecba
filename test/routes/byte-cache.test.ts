import { expect, test, vi } from 'vitest';
import { ByteCache } from '../../src/routes/byte-cache.js';

test('a chunk in use is encoded once for each format, and one out of use is dropped when the budget fills', () => {
  const cache = new ByteCache(400);
  const [encode, other] = [vi.fn(() => Buffer.alloc(50)), vi.fn(() => Buffer.alloc(1))];
  const [hot, cold] = [['hot'], ['cold']];
  const timesEncoded = (chunk) => encode.mock.calls.filter(([given]) => given === chunk).length;
  cache.get(cold, encode);
  for (let round = 0; round < 8; round++) for (const chunk of [hot, [round]]) cache.get(chunk, encode);
  cache.get(cold, encode);
  expect([timesEncoded(hot), timesEncoded(cold)]).toEqual([1, 2]);
  expect(cache.get(hot, other)).toHaveLength(1);
});
