import { expect, test, vi } from 'vitest';
import { ByteCache } from '../../src/routes/reply/byte-cache.js';

const encoder = (length) => vi.fn(() => 'x'.repeat(length));

test('a chunk in use is encoded once for each format, and one out of use is dropped when the budget fills', () => {
  const cache = new ByteCache(400);
  const [encode, other] = [encoder(50), encoder(1)];
  const [hot, cold] = [[{}], [{}]];
  const timesEncoded = (chunk) => encode.mock.calls.filter(([given]) => given === chunk).length;
  cache.get(cold, encode);
  for (let round = 0; round < 8; round++) for (const chunk of [hot, [{}]]) cache.get(chunk, encode);
  cache.get(cold, encode);
  expect([timesEncoded(hot), timesEncoded(cold)]).toEqual([1, 2]);
  expect(cache.get(hot, other)).toHaveLength(1);
});

test('a chunk that was written to gets bytes only once it has lasted for a second read', () => {
  const cache = new ByteCache(400);
  const encode = vi.fn((chunk) => chunk.map(({ id }) => id).join(''));
  const first = { id: 'a' };
  cache.get([first, { id: 'b' }], encode);
  const changed = [first, { id: 'c' }];
  expect([1, 2, 3].map(() => cache.get(changed, encode))).toEqual([
    'ac',
    Buffer.from('ac'),
    Buffer.from('ac'),
  ]);
  expect(encode).toHaveBeenCalledTimes(3);
});
