import fc from 'fast-check';
import { expect, test } from 'vitest';
import { judge } from '../../src/verify/judge.js';
import { cases } from '../support/cases.js';
import { brokenBy } from './histories.js';
import { simulate } from './simulation.js';

test('no schedule of a correct room raises an alarm, however many writes go unanswered', () => {
  const runs = fc.record({
    seed: fc.nat(),
    operations: fc.integer({ min: 1, max: 400 }),
    workers: fc.integer({ min: 1, max: 12 }),
    ids: fc.integer({ min: 2, max: 8 }),
    flaky: fc.constantFrom(0, 1, 2, 5, 30),
    feed: fc.boolean(),
  });
  const property = fc.property(runs, (run) => {
    const { violations, anomalies } = judge(simulate(run));
    expect(violations).toEqual([]);
    expect(anomalies.snapshot).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: Number(process.env.RUNS ?? cases(600)) });
});

test('one line taken from any snapshot is noticed, unanswered writes notwithstanding', () => {
  const history = simulate({ seed: 2, operations: 400, flaky: 10 });
  const lastInFeed = Math.max(...history.operations.map(({ synced = 0 }) => synced));
  const snapshots = history.operations.filter(
    ({ kind, count, revision }) => kind === 'snapshot' && count > 0 && revision <= lastInFeed,
  );
  expect(snapshots.length).toBeGreaterThan(20);
  for (const snapshot of snapshots) {
    const cut = { ...snapshot, occupants: snapshot.occupants.slice(1), count: snapshot.count - 1 };
    const operations = history.operations.with(snapshot.number - 1, cut);
    expect(brokenBy({ ...history, operations })).toEqual([expect.stringMatching(/atomic|durable/)]);
  }
});
