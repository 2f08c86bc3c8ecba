import { randomInt } from 'node:crypto';
import { access, constants, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SingleBar } from 'cli-progress';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { History } from '../verify/history.js';
import { loadHistory, saveHistory } from '../verify/history-file.js';
import { judge } from '../verify/judge.js';
import { startOwnServer } from '../verify/own-server.js';
import { htmlReport } from '../verify/report/html.js';
import { jsonReport } from '../verify/report/json.js';
import { textReport } from '../verify/report/text.js';
import { runWorkload } from '../verify/workload/run.js';
import { tokenOption } from './connection.js';
import { repeated } from './shell.js';

interface Options {
  url?: string[];
  token?: string;
  duration: number;
  timeout: number;
  seed?: number;
  kill?: boolean;
  report?: string;
  save?: string;
  check?: string;
  json?: boolean;
}

const EXIT_CODES = { held: 0, violated: 1, inconclusive: 2 };
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export const command = new Command('verify')
  .description('Load a server, and check its guarantees against everything that it answered.')
  .option('--url <url>', 'a node of the service; repeat for each (default: a server of its own)', repeated)
  .addOption(tokenOption())
  .option('--duration <seconds>', 'how long to keep up the load', seconds, 10)
  .option('--timeout <seconds>', 'how long a node may stay silent', seconds, 10)
  .option('--seed <number>', "fixes each worker's choices (default: random)", seed)
  .addOption(
    new Option('--kill', 'test durable: kill a server of its own twice, and start it again').conflicts('url'),
  )
  .option('--report <file>', 'write the result as one HTML page')
  .option('--save <file>', 'write the history, for --check')
  .addOption(
    new Option('--check <file>', 'judge a saved history, and contact no server').conflicts([
      'url',
      'duration',
      'timeout',
      'seed',
      'save',
      'kill',
    ]),
  )
  .option('--json', 'print the result as JSON')
  .addHelpText('after', '\nExits 0 if every guarantee held, 1 on a violation, and 2 if it could not judge.')
  .action(async (options: Options) => {
    for (const file of [options.report, options.save]) if (file !== undefined) await checkWritable(file);
    const history = options.check === undefined ? await record(options) : await loadHistory(options.check);
    // Saved before it is judged, so that nothing that goes wrong later can cost the evidence.
    if (options.save) await saveHistory(options.save, history).catch(warnOf(options.save));
    const verdict = judge(history);
    process.stdout.write(
      options.json ? `${JSON.stringify(jsonReport(history, verdict))}\n` : textReport(history, verdict),
    );
    if (options.report)
      await writeFile(options.report, htmlReport(history, verdict)).catch(warnOf(options.report));
    // A file that could not be written spoils a pass, and must not hide a violation.
    process.exitCode = EXIT_CODES[verdict.result] || process.exitCode;
  });

async function record({
  url,
  token,
  duration,
  timeout,
  kill = false,
  seed = randomInt(1e6),
}: Options): Promise<History> {
  const stop = new AbortController();
  const onSignal = () => (stop.signal.aborted ? process.exit(EXIT_CODES.inconclusive) : stop.abort());
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  const server = url
    ? undefined
    : await startOwnServer(fileURLToPath(new URL('main.js', import.meta.url)), kill);
  const bar = new SingleBar({
    format: 'verifying [{bar}] {value} of {total} s, {operations} operations',
    barsize: 24,
    clearOnComplete: true,
    noTTYOutput: true,
    notTTYSchedule: 5000,
    gracefulExit: false,
    linewrap: true,
  });
  try {
    return await runWorkload({
      urls: url ?? [server?.url as string],
      token,
      seed,
      duration: duration * 1000,
      timeout: timeout * 1000,
      restart: kill ? server?.restart : undefined,
      signal: stop.signal,
      onProgress: ({ elapsed, history }) => {
        const operations = history.operations.length;
        if (bar.isActive) bar.update(Math.round(elapsed / 1000), { operations });
        else bar.start(duration, 0, { operations });
      },
      onWarning: warn,
    });
  } finally {
    bar.stop();
    await server?.stop();
    for (const signal of STOP_SIGNALS) process.off(signal, onSignal);
  }
}

const warn = (message: string) => process.stderr.write(`roomstream: ${message}\n`);

const warnOf = (file: string) => (error: Error) => {
  warn(`Cannot write ${file}: ${error.message}`);
  process.exitCode = EXIT_CODES.inconclusive;
};

/** Before the run, so that a mistyped folder does not cost one. */
async function checkWritable(file: string): Promise<void> {
  await access(dirname(file), constants.W_OK).catch((error) => {
    throw new Error(`Cannot write ${file}: ${error.message}`);
  });
}

function seconds(text: string): number {
  const value = Number(text);
  if (!(value > 0 && value <= 86_400))
    throw new InvalidArgumentError('It must be above 0 and at most 86400.');
  return value;
}

function seed(text: string): number {
  if (!/^\d{1,15}$/.test(text))
    throw new InvalidArgumentError('It must be a whole number of up to 15 digits.');
  return Number(text);
}
