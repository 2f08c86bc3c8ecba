import { expect, it, onTestFinished, vi } from 'vitest';
import { OwnAwareness } from '../../src/live/own-awareness.js';

it('sends at once, then the newest every 16 ms, waits for a busy link, and always sends the last', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const sent = [];
  let busy = false;
  const awareness = new OwnAwareness(undefined, {
    maxBytes: () => 100,
    send: ({ x }) => !busy && sent.push(x) > 0,
  });
  for (let x = 0; x < 100; x++) {
    busy = x >= 40;
    awareness.patch({ x });
    vi.advanceTimersByTime(1);
  }
  busy = false;
  vi.runAllTimers();
  expect(sent).toEqual([0, 15, 31, 99]);
});
