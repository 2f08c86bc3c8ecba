import { setImmediate as turn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { WorkClock } from '../../../src/room/feed/results/work-clock.js';

test("it counts a slice for each turn, and not everyone else's time", async () => {
  const now = vi.spyOn(performance, 'now').mockReturnValue(0);
  using clock = new WorkClock();
  for (let turns = 0; turns < 4; turns++) await turn();
  const readings = [3, 1000].map((time) => now.mockReturnValue(time) && clock.ms);
  now.mockRestore();
  expect(readings).toEqual([3, 10]);
});
