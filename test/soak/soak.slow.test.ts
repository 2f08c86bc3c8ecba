import { expect, it } from 'vitest';
import { soak } from './load.js';
import { growthIn } from './verdict.js';

const run = (shape) =>
  Array.from({ length: 30 }, (_, n) => ({
    second: n * 20,
    heap: 50,
    buffers: 10,
    resident: 200,
    descriptors: 40,
    rooms: 500,
    ...shape(n),
  }));

it('passes a warm-up and a spike, and fails a steady leak', () => {
  expect(growthIn(run((n) => ({ heap: Math.min(n, 9) * 10, descriptors: n === 25 ? 400 : 40 })))).toEqual([]);
  expect(growthIn(run((n) => ({ heap: 50 + n, descriptors: 40 + 2 * n })))).toEqual([
    'heap grew from 65 to 75',
    'descriptors grew from 70 to 90',
  ]);
});

it('a few seconds of the load get only healthy answers, and leave nothing open', async () => {
  const { samples, leftOpen } = await soak('memory', 2);
  expect(leftOpen).toEqual([]);
  for (const value of Object.values(samples.at(-1))) expect(value).toBeGreaterThan(0);
});
