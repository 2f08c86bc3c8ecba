import { expect, test, vi } from 'vitest';
import { Mutex } from '../../src/consistency/mutex.js';
import { gate } from '../support/gated-store.js';

test('tasks run one at a time in order of arrival, and a failure frees the lock', async () => {
  const mutex = new Mutex();
  const held = gate();
  const order = [];
  const first = mutex.run(async () => {
    await held.opened;
    order.push('first');
    throw new Error('failed');
  });
  const rest = ['second', 'third'].map((name) => mutex.run(() => order.push(name)));
  const late = first.catch(() => mutex.run(() => order.push('late')));
  await new Promise(setImmediate);
  expect(order).toEqual([]);
  held.open();
  await Promise.all([...rest, late]);
  expect(order).toEqual(['first', 'second', 'third', 'late']);
  expect(mutex.locked).toBe(false);
});

test('a task that runs out of patience never runs, and the line moves on', async () => {
  const mutex = new Mutex();
  const held = gate();
  const task = vi.fn();
  mutex.run(() => held.opened);
  const impatient = mutex.run(task, { ms: 1, error: () => new Error('too long') });
  const patient = mutex.run(() => 'ran');
  await expect(impatient).rejects.toThrow('too long');
  held.open();
  expect(await patient).toBe('ran');
  expect(task).not.toHaveBeenCalled();
});
