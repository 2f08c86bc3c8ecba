import { expect, test } from 'vitest';
import { WorkQueue } from '../../src/budget/work-queue.js';
import { gate } from '../support/gated-store.js';

test('a few tasks run at a time, each item once, and the kinds take turns', async () => {
  const queue = new WorkQueue(2, () => {});
  const order = [];
  let [running, most] = [0, 0];
  const task = async (item) => {
    order.push(item);
    most = Math.max(most, ++running);
    await new Promise(setImmediate);
    running--;
  };
  const [sweeps, follows] = [queue.kind(String, task), queue.kind(String, task)];
  for (const _ of 'twice') for (let room = 0; room < 100; room++) sweeps.add(room);
  follows.add('feed');
  await Promise.all([sweeps.idle(), follows.idle()]);
  expect([order.length, most]).toEqual([101, 2]);
  expect(order.indexOf('feed')).toBeLessThan(4);
});

test('news that comes during a run is followed by one more run, and a failure is reported', async () => {
  const failures = [];
  const held = gate();
  const work = new WorkQueue(2, (name) => failures.push(name)).kind(
    (room) => `following ${room}`,
    () => held.opened.then(() => Promise.reject(new Error('down'))),
  );
  for (const _ of 'abc') work.addAgain('lobby');
  held.open();
  await work.idle();
  expect(failures).toEqual(['following lobby', 'following lobby']);
});
