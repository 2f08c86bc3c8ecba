import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command, InvalidArgumentError, Option } from 'commander';
import { Lab } from './lab.js';
import { writePage } from './report/page.js';
import { cellsOf, tables } from './report/table.js';
import type { Row, Scenario } from './scenario.js';
import { collect } from './scenarios/collect.js';
import { contended } from './scenarios/contended.js';
import { feed } from './scenarios/feed.js';
import { firstByte } from './scenarios/first-byte.js';
import { importing } from './scenarios/import.js';
import { list } from './scenarios/list.js';
import { liveCollect } from './scenarios/live-collect.js';
import { postgres } from './scenarios/postgres.js';
import { smallList } from './scenarios/small-list.js';
import { stalled } from './scenarios/stalled.js';
import { time } from './scenarios/time.js';
import { manyRooms, renewals, writes } from './scenarios/writes.js';

const SCENARIOS: Record<string, Scenario> = {
  list,
  'small-list': smallList,
  'first-byte': firstByte,
  writes,
  'many-rooms': manyRooms,
  renewals,
  stalled,
  contended,
  collect,
  'live-collect': liveCollect,
  import: importing,
  feed,
  time,
  postgres,
};
const NAMES = Object.keys(SCENARIOS);
/** Only there to end a scenario that hangs. */
const MINUTES_A_ROUND = 3;

function whole(text: string, most: number): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(`Use whole numbers from 1 to ${most}.`);
}

function names(text: string): string[] {
  if (text.split(',').every((name) => NAMES.includes(name))) return text.split(',');
  throw new InvalidArgumentError(`The scenarios are ${NAMES.join(', ')}.`);
}

const options = new Command('npm run bench --')
  .option('--only <names>', `run some of ${NAMES.join(', ')}`, names)
  .option('--rounds <number>', "in place of each scenario's own number", (text) => whole(text, 100))
  .option('--sizes <numbers>', 'room sizes, in place of 1000,100000,1000000', (text) =>
    text.split(',').map((size) => whole(size, 2_000_000)),
  )
  .option('--quick', 'small rooms and one short round: checks the benchmark, not the speed')
  .option('--profile <directory>', "write roomstream's CPU profiles there, a folder for each scenario")
  .addOption(
    new Option('--write', 'put the results in docs/performance.md').conflicts([
      'only',
      'sizes',
      'quick',
      'profile',
    ]),
  )
  .parse()
  .opts<{
    only?: string[];
    rounds?: number;
    sizes?: number[];
    quick?: true;
    profile?: string;
    write?: true;
  }>();

const sizes = [...new Set(options.sizes ?? (options.quick ? [1000, 20_000] : [1000, 100_000, 1_000_000]))];
sizes.sort((a, b) => a - b);
const scratch = mkdtempSync(join(tmpdir(), 'roomstream-bench-'));
const rows: Row[] = [];
const failures: string[] = [];
let interrupted: NodeJS.Signals | undefined;

const interruption = new Promise<void>((interrupt) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      interrupted = signal;
      interrupt();
    });
  }
});

async function run(scenario: Scenario, lab: Lab) {
  const rounds = options.rounds ?? (options.quick ? 1 : scenario.rounds);
  const settings = { sizes, largest: Math.max(...sizes), rounds, seconds: options.quick ? 0.2 : 1 };
  const measure = async () => {
    for await (const row of scenario.run(lab, settings)) {
      console.error(`  ${cellsOf(row).join(' | ')}`);
      rows.push(row);
    }
  };
  const hung = sleep(rounds * MINUTES_A_ROUND * 60_000).then(() =>
    Promise.reject(new Error('it did not end')),
  );
  await Promise.race([measure(), hung, interruption]);
}

for (const name of options.only ?? NAMES) {
  if (interrupted) break;
  console.error(name);
  const start = performance.now();
  const lab = new Lab(scratch, options.profile && resolve(options.profile, name));
  await run(SCENARIOS[name] as Scenario, lab).catch((error) => {
    if (interrupted) return;
    failures.push(`${name} FAILED: ${error.message}`);
    console.error(`  ${failures.at(-1)}`);
  });
  await lab.close();
  console.error(`  (${Math.round((performance.now() - start) / 1000)} s)`);
}
rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });

console.log(['', tables(rows), ...failures].join('\n\n').slice(1));
if (options.write && (interrupted || failures.length > 0))
  console.error('Nothing written: the run was not whole.');
else if (options.write) writePage(rows);
process.exit(interrupted ? 128 + constants.signals[interrupted] : Math.min(1, failures.length));
