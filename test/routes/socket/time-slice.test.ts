import { expect, onTestFinished, test, vi } from 'vitest';
import { TimeSlice } from '../../../src/routes/socket/time-slice.js';

test('work past a slice waits for later turns of the event loop, in order', async () => {
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const slice = new TimeSlice();
  const done = [];
  for (let n = 0; n < 7; n++) {
    const waiter = {
      wake() {
        if (!slice.allows(waiter)) return;
        now += 4;
        done.push(n);
      },
    };
    waiter.wake();
  }
  for (const expected of [[0, 1, 2], [3, 4, 5], [6]]) {
    expect(done.splice(0)).toEqual(expected);
    await new Promise(setImmediate);
  }
});
