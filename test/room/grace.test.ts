import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Grace } from '../../src/room/expiry/grace.js';
import { stopClock } from '../support/clock.js';

beforeEach(stopClock);
afterEach(() => void vi.useRealTimers());

test('only a room that stays out of reach has its grace prolonged', () => {
  const grace = new Grace();
  const age = () => Date.now() - grace.startFor('r', Date.now(), performance.now());
  const ageAfterMissing = (ms: number) => {
    vi.advanceTimersByTime(ms);
    grace.unreachable('r');
    return age();
  };
  grace.interrupted('r');
  expect([3000, 0, 250, 250].map(ageAfterMissing)).toEqual([3000, 3000, 0, 0]);
  grace.reached('r');
  expect([250, 250].map(ageAfterMissing)).toEqual([250, 500]);
});
