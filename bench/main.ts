import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError, Option } from 'commander';
import { bin } from '../test/support/command.js';
import { Lab } from './lab.js';
import { publish } from './report/page.js';
import { thisMachine } from './report/results.js';
import { cellsOf, fullTable } from './report/table.js';
import type { Row, Scenario } from './scenario.js';
import { awareness } from './scenarios/awareness.js';
import { collect } from './scenarios/collect.js';
import { eventTime } from './scenarios/event-time.js';
import { importing } from './scenarios/import.js';
import { list } from './scenarios/list.js';
import { postgres } from './scenarios/postgres.js';
import { smallList } from './scenarios/small-list.js';
import { socketRush, sockets, socketsOnPostgres } from './scenarios/sockets.js';
import { webhooks } from './scenarios/webhooks.js';
import { manyRooms, renewals, writes } from './scenarios/writes.js';

/** The ordinary shapes come first. */
const SCENARIOS: Record<string, Scenario> = {
  writes,
  'many-rooms': manyRooms,
  renewals,
  'small-list': smallList,
  sockets,
  'socket-rush': socketRush,
  awareness,
  postgres,
  'sockets-postgres': socketsOnPostgres,
  webhooks,
  'event-time': eventTime,
  list,
  collect,
  import: importing,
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
  .option('--command <file>', "measure another build's dist/cli/main.js", bin)
  .option('--quick', 'small rooms and one short round: checks the benchmark, not the speed')
  .option('--profile <directory>', "write roomstream's CPU profiles there, a folder for each scenario")
  .addOption(
    new Option('--write', "put each scenario's rows in docs/performance.md and the README").conflicts([
      'quick',
      'profile',
      'command',
    ]),
  );
const options = command.parse().opts<{
  only?: Choice[];
  rounds?: number;
  command: string;
  quick?: true;
  profile?: string;
  write?: true;
}>();

const size = options.quick ? 20_000 : FULL_SIZE;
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
    for await (const row of scenario.run(lab, { size, rounds, seconds: options.quick ? 0.2 : 1 })) {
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
  const lab = new Lab(scratch, options.command, options.profile && resolve(options.profile, name));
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

console.log([fullTable(rows), ...failures].join('\n\n'));
process.exit(interrupted ? 128 + constants.signals[interrupted] : Math.min(1, failures.length));
