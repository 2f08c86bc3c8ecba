// npx tsx test/verify/time-checker.ts: the CPU time that judging takes, as a history grows.
import { judge } from '../../src/verify/judge.js';
import { simulate } from './simulation.js';

for (const operations of [10_000, 100_000, 1_000_000]) {
  const history = simulate({ seed: 1, operations, workers: 20, ids: 12, flaky: 100 });
  const before = process.cpuUsage();
  const { violations } = judge(history);
  const { user, system } = process.cpuUsage(before);
  const seconds = ((user + system) / 1e6).toFixed(2);
  console.log(`${operations} operations: ${seconds} s of CPU, ${violations.length} violations`);
}
