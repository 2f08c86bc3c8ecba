import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isoTime } from '../../src/model/iso-time.js';

test('a list of times is written as a Date would write each', () => {
  const times = fc.sample(fc.integer({ min: 0, max: 4e12 }), { seed: 1, numRuns: 500 });
  const nearby = times.flatMap((time) => [time, time + 7, time + 3_600_093]);
  expect(nearby.map(isoTime)).toEqual(nearby.map((time) => new Date(time).toISOString()));
});
