import { expect, test } from 'vitest';
import { inPortions } from '../../../src/query/run/portions.js';
import { AsyncStream } from '../../../src/stream/index.js';
import { holding } from '../ask.js';

async function chunksOf(entries, parts) {
  const chunks = [];
  for await (const chunk of inPortions(AsyncStream.from(entries), parts).chunks()) chunks.push(chunk);
  expect(chunks.flat()).toEqual(entries);
  return chunks.map((chunk) => chunk.length);
}

test('large occupants meet a wide expression a few at a time', async () => {
  const lengths = await chunksOf(holding(...Array(200).fill('x'.repeat(5000))), 20);
  expect(Math.max(...lengths)).toBeLessThanOrEqual(3);
});

test('small occupants stay in whole chunks', async () => {
  expect(await chunksOf(holding(...Array(1000).fill(1)), 20)).toEqual([1000]);
});
