import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { runChaos } from '../support/postgres-chaos.js';

const { values } = parseArgs({
  options: {
    seconds: { type: 'string', default: '180' },
    seed: { type: 'string', default: String(randomInt(1e6)) },
  },
});
const [seconds, seed] = [Number(values.seconds), Number(values.seed)];
if (!(seconds > 0) || !Number.isSafeInteger(seed)) throw new Error('--seconds and --seed take numbers');

console.log(`Three nodes on PostgreSQL for ${seconds} s, seed ${seed}`);
const { report, faults, webhook } = await runChaos({ seconds, seed, long: true, onFault: console.log });
console.table(faults);
console.table(report.guarantees);
console.log('Failed requests:', report.errors);
for (const finding of [...report.violations, ...report.doubts]) console.dir(finding, { depth: 4 });
const untested = Object.entries(report.untested);
for (const [name, why] of untested) console.log(`${name} was not tested: ${why}`);
console.log(`${report.operations} operations: ${report.result}`);
for (const fault of webhook.faults.slice(0, 20)) console.log(fault);
const takeover = Math.max(...webhook.takeoverSeconds);
console.log(
  `Webhooks of ${webhook.writes} writes: ${webhook.faults.length} faults. The slowest takeover took ${takeover.toFixed(1)} s.`,
);
const delivered = webhook.writes > 0 && !webhook.faults.length && takeover <= 10;
process.exitCode = report.ok && !untested.length && delivered ? 0 : 1;
