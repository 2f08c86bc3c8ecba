import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError, Option } from 'commander';
import { Lab } from './lab.js';
import { publish } from './report/page.js';
import { thisMachine } from './report/results.js';
import { cellsOf, tables, tally } from './report/table.js';
import type { Row, Scenario } from './scenario.js';
import { collect } from './scenarios/collect.js';
import { contended } from './scenarios/contended.js';
import { feed } from './scenarios/feed.js';
import { find } from './scenarios/find.js';
import { firstByte } from './scenarios/first-byte.js';
import { importing } from './scenarios/import.js';
import { list } from './scenarios/list.js';
import { liveCollect } from './scenarios/live-collect.js';
import { postgres } from './scenarios/postgres.js';
import { smallList } from './scenarios/small-list.js';
import { socketHall, sockets, socketsOnPostgres } from './scenarios/sockets.js';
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
  find,
  import: importing,
  feed,
  time,
  postgres,
  sockets,
  'socket-hall': socketHall,
  'sockets-postgres': socketsOnPostgres,
};
const PROJECT = fileURLToPath(new URL('..', import.meta.url));
const NAMES = Object.keys(SCENARIOS);
/** Only there to end a scenario that hangs. */
const MINUTES_A_ROUND = 3;
const MOST_ROUNDS = 100;
/** The targets are set for this size of room. */
const FULL_SIZE = 1_000_000;

interface Choice {
  readonly name: string;
  readonly rounds?: number;
}

function whole(text: string, most: number): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(`Use whole numbers from 1 to ${most}.`);
}

function choices(text: string): Choice[] {
  return text.split(',').map((choice) => {
    const [, name = '', rounds] = /^([^:]*)(?::(.*))?$/.exec(choice) ?? [];
    if (!NAMES.includes(name)) throw new InvalidArgumentError(`The scenarios are ${NAMES.join(', ')}.`);
    return { name, rounds: rounds === undefined ? undefined : whole(rounds, MOST_ROUNDS) };
  });
}

const command = new Command('npm run bench --')
  .option('--only <names>', `run some of ${NAMES.join(', ')}; list:2 gives it two rounds`, choices)
  .option('--rounds <number>', "in place of each scenario's own number", (text) => whole(text, MOST_ROUNDS))
  .option('--sizes <numbers>', 'room sizes, in place of 1000,100000,1000000', (text) =>
    text.split(',').map((size) => whole(size, 2_000_000)),
  )
  .option('--quick', 'small rooms and one short round: checks the benchmark, not the speed')
  .option('--profile <directory>', "write roomstream's CPU profiles there, a folder for each scenario")
  .addOption(
    new Option('--write', "put each scenario's rows in docs/performance.md and the README").conflicts([
      'quick',
      'profile',
    ]),
  );
const options = command.parse().opts<{
  only?: Choice[];
  rounds?: number;
  sizes?: number[];
  quick?: true;
  profile?: string;
  write?: true;
}>();

const sizes = [...new Set(options.sizes ?? (options.quick ? [1000, 20_000] : [1000, 100_000, FULL_SIZE]))];
sizes.sort((a, b) => a - b);
const largest = Math.max(...sizes);
if (options.write && largest !== FULL_SIZE)
  command.error(`error: with --write, the largest size must be ${FULL_SIZE}, for which the targets are set`);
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

/** Gives the scenario's rows, unless it was interrupted. */
async function run(choice: Choice, lab: Lab): Promise<Row[] | undefined> {
  const scenario = SCENARIOS[choice.name] as Scenario;
  const rounds = choice.rounds ?? options.rounds ?? (options.quick ? 1 : scenario.rounds);
  const first = rows.length;
  const measure = async () => {
    for await (const row of scenario.run(lab, { sizes, largest, rounds, seconds: options.quick ? 0.2 : 1 })) {
      console.error(`  ${cellsOf(row).join(' | ')}`);
      rows.push(row);
    }
  };
  const hung = sleep((rounds + 1) * MINUTES_A_ROUND * 60_000).then(() =>
    Promise.reject(new Error('it did not end')),
  );
  await Promise.race([measure(), hung, interruption]);
  return interrupted ? undefined : rows.slice(first);
}

for (const choice of options.only ?? NAMES.map((name) => ({ name }))) {
  if (interrupted) break;
  const { name } = choice;
  console.error(name);
  const start = performance.now();
  const lab = new Lab(scratch, options.profile && resolve(options.profile, name));
  try {
    const measured = await run(choice, lab);
    if (measured && options.write)
      publish(PROJECT, { scenario: name, machine: thisMachine(), rows: measured }, NAMES);
  } catch (error) {
    if (!interrupted) {
      failures.push(`${name} FAILED: ${(error as Error).message}`);
      console.error(`  ${failures.at(-1)}`);
    }
  }
  await lab.close();
  console.error(`  (${Math.round((performance.now() - start) / 1000)} s)`);
}
rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });

console.log(['', tally(rows), tables(rows), ...failures].join('\n\n').slice(1));
process.exit(interrupted ? 128 + constants.signals[interrupted] : Math.min(1, failures.length));
