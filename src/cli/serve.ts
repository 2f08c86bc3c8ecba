import { Command, InvalidArgumentError, Option } from 'commander';
import { LIMITS, type LimitName, type Limits, settingOf } from '../room/limits.js';
import { DEFAULT_IDLE_SECONDS, DEFAULT_RETENTION } from '../room/rooms.js';
import { DEFAULT_CACHE_BYTES } from '../routes/byte-cache.js';
import { type ServiceOptions, startService } from './service.js';

interface Flags extends Limits, ServiceOptions {
  readonly keepSeconds: number;
  readonly keepChanges: number;
  readonly keepBytes: number | undefined;
}

/** Every flag is also a variable: `--log-level` is `ROOMSTREAM_LOG_LEVEL`. */
function setting(flags: string, description: string, value?: string | number): Option {
  const option = new Option(flags, description).default(value);
  return option.env(`ROOMSTREAM_${option.name().toUpperCase().replaceAll('-', '_')}`);
}

function number(
  name: string,
  description: string,
  value?: number,
  least = 0,
  most = Number.MAX_SAFE_INTEGER,
): Option {
  const fractional = name.endsWith('seconds');
  return setting(`--${name} <n>`, description, value).argParser((text) => {
    if ((fractional ? /^\d*\.?\d+$/ : /^\d+$/).test(text) && Number(text) >= least && Number(text) <= most)
      return Number(text);
    const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`It must be a ${fractional ? '' : 'whole '}number ${range}.`);
  });
}

/** Node's timers cannot wait longer. */
const LONGEST_WAIT = 2_000_000;

const settings = [
  setting('--host <address>', 'the address to listen on', '127.0.0.1'),
  number('port', 'the port to listen on; 0 picks a free one', 3000, 0, 65_535),
  setting('--store <location>', '"memory", a directory, or a postgres:// URL', './data'),
  number('pool-size', 'connections to PostgreSQL', undefined, 2),
  setting('--log-level <level>', 'how much to log', 'info').choices([
    'debug',
    'info',
    'warn',
    'error',
    'silent',
  ]),
  number('keep-seconds', 'how long history is kept', DEFAULT_RETENTION.seconds),
  number('keep-changes', 'changes kept for each room', DEFAULT_RETENTION.changes),
  number('keep-bytes', 'history kept for all rooms together (default: 2 GiB, or 256 MiB in memory)'),
  number('idle-seconds', 'how long an unused room stays in memory', DEFAULT_IDLE_SECONDS),
  number('cache-bytes', 'memory for the encoded bytes of lists', DEFAULT_CACHE_BYTES),
  number('heartbeat-seconds', 'time between heartbeats on a feed', 15, 0.01, LONGEST_WAIT),
  number('stop-seconds', 'how long a stop waits for replies that are being sent', 5),
  ...Object.entries(LIMITS).map(([name, [value, , what]]) =>
    name.endsWith('Seconds')
      ? number(settingOf(name as LimitName), what, value, 0.01, LONGEST_WAIT).helpGroup('Limits:')
      : number(settingOf(name as LimitName), what, value, 1).helpGroup('Limits:'),
  ),
];

export const command = new Command('serve').description('run the service').action(async (flags: Flags) => {
  const { logger, stop } = await startService({
    ...flags,
    limits: Object.fromEntries(Object.keys(LIMITS).map((name) => [name, flags[name as LimitName]])),
    retention: { seconds: flags.keepSeconds, changes: flags.keepChanges, bytes: flags.keepBytes },
  });
  const signal = await new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  logger.info(`stopping on ${signal}`);
  await stop();
  logger.info('stopped');
});

for (const option of settings) command.addOption(option);
