import { expect, onTestFinished, test, vi } from 'vitest';
import { Budget } from '../../src/budget/budget.js';
import { Cache } from '../../src/budget/cache.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';

/** Caches may take 100,000 bytes of it. */
const smallBudget = () => new Budget({ ...DEFAULT_LIMITS, maxMemoryBytes: 400_000 });

test('the least recently used item of all caches gives way', () => {
  const budget = smallBudget();
  const dropped: string[] = [];
  const [one, other] = [1, 2].map(() => new Cache(budget, { onDrop: (value) => dropped.push(value) }));
  one.set('a', 'A', 40_000);
  other.set('b', 'B', 40_000);
  one.get('a');
  one.set('c', 'C', 40_000);
  expect([dropped, one.get('a'), other.get('b')]).toEqual([['B'], 'A', undefined]);
  budget.open().grow(399_000);
  expect([dropped, budget.cached]).toEqual([['B', 'C', 'A'], 0]);
});

test('what does not fit is not kept, and a value that cannot grow stays', () => {
  const budget = smallBudget();
  const cache = new Cache(budget);
  expect([cache.set('a', 1, 100_001), cache.size, budget.used]).toEqual([false, 0, 0]);
  cache.set('a', 1, 50_000);
  expect([cache.grow('a', 40_000), cache.grow('a', 40_000), cache.grow('b', 1)]).toEqual([
    true,
    false,
    false,
  ]);
  expect([cache.take('a'), budget.used]).toEqual([1, 0]);
});

test('an item goes when its time is up, counted from when it was last set', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const budget = smallBudget();
  const dropped: string[] = [];
  const cache = new Cache(budget, { keptMs: 1000, onDrop: (value) => dropped.push(value) });
  cache.set('a', 'A', 1);
  cache.set('b', 'B', 1);
  vi.advanceTimersByTime(600);
  cache.set('a', 'A', 1);
  cache.get('b');
  vi.advanceTimersByTime(600);
  expect(dropped).toEqual(['B']);
  vi.advanceTimersByTime(600);
  expect([dropped, budget.used]).toEqual([['B', 'A'], 0]);
});

test('an item goes on time though the clock is set back', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const cache = new Cache(smallBudget(), { keptMs: 1000 });
  cache.set('a', 'A', 1);
  vi.setSystemTime(Date.now() - 3_600_000);
  vi.advanceTimersByTime(1000);
  expect(cache.size).toBe(0);
});
