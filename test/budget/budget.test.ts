import { expect, test } from 'vitest';
import { Budget } from '../../src/budget/budget.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { defaultMemoryBytes } from '../../src/model/machine.js';

const MiB = 2 ** 20;
const budgetOf = (maxMemoryBytes) => new Budget({ ...DEFAULT_LIMITS, maxMemoryBytes });
const full = expect.objectContaining({ status: 503, members: { limit: 'max-memory-bytes' } });

test('growth stops at the limit, and reading an eighth past it', () => {
  const budget = budgetOf(800);
  budget.open().grow(800);
  expect(() => budget.open().grow(1)).toThrow(full);
  const reading = budget.open('reading');
  reading.grow(100);
  expect(() => reading.grow(1)).toThrow(full);
  expect(budget.used).toBe(900);
});

test('caches give way first, the least recently used first, and then rooms', () => {
  const budget = budgetOf(1000);
  const gone = [];
  const rooms = budget.open();
  rooms.grow(700);
  budget.tenants.unload = () => {
    gone.push('rooms');
    rooms.set(0);
  };
  const [a, b] = ['a', 'b'].map((name) => budget.cache(() => gone.push(name)));
  expect([a.tryGrow(100), b.tryGrow(100)]).toEqual([true, true]);
  a.touch();
  const writes = budget.open();
  writes.grow(150);
  expect(gone).toEqual(['b']);
  writes.grow(300);
  expect(gone).toEqual(['b', 'a', 'rooms']);
  expect([budget.used, budget.cached]).toEqual([450, 0]);
});

test('caches keep to a quarter, at the cost of each other', () => {
  const budget = budgetOf(1000);
  const [old, young] = [budget.cache(() => {}), budget.cache(() => {})];
  expect([old.tryGrow(200), young.tryGrow(251), young.tryGrow(200)]).toEqual([true, false, true]);
  expect([old.bytes, budget.cached]).toEqual([0, 200]);
});

test('work that outlives its account is stopped, and counts for nothing', () => {
  const budget = budgetOf(1000);
  const account = budget.open();
  account.grow(10);
  account.close();
  expect(() => account.grow(10)).toThrow('has ended');
  account.set(10);
  expect(budget.used).toBe(0);
});

test("the default respects a container's limit, and ignores one that is no limit", () => {
  expect(defaultMemoryBytes(512 * MiB, 8352 * MiB)).toBe(176 * MiB);
  for (const unlimited of [0, 2 ** 64]) expect(defaultMemoryBytes(unlimited, 8352 * MiB)).toBe(4096 * MiB);
});
