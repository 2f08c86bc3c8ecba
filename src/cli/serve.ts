import { resolve } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { LIMITS, type LimitName, type Limits, settingOf } from '../model/limits.js';
import { DEFAULT_IDLE_SECONDS } from '../room/assembly.js';
import { DEFAULT_RETENTION } from '../room/retention.js';
import { DEFAULT_KEEP_ALIVE_SECONDS } from '../routes/app.js';
import { type ServiceOptions, startService } from './service.js';
import { tuneV8 } from './tune-v8.js';

interface Flags extends Limits, ServiceOptions {
  readonly drainSeconds: number;
  readonly keepSeconds: number | undefined;
  readonly keepChanges: number | undefined;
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

/** Repeat the flag, or separate the values by commas, which is the only way in a variable. */
function list(flags: string, description: string): Option {
  return setting(flags, description).argParser((text, earlier: string[] = []) => [
    ...earlier,
    ...text.split(',').map((value) => value.trim()),
  ]);
}

/** Its value is optional, because for a plain switch any variable would mean yes, even `false`. */
function toggle(name: string, description: string): Option {
  return setting(`--${name} [true|false]`, description).argParser((text) => {
    if (/^(true|1|yes|on)$/i.test(text)) return true;
    if (/^(false|0|no|off|)$/i.test(text)) return false;
    throw new InvalidArgumentError('It must be true or false.');
  });
}

const group = (heading: string, options: Option[]) => options.map((option) => option.helpGroup(heading));

/** Node's timers cannot wait longer. */
const LONGEST_WAIT = 2_000_000;

const port = number('port', 'the port to listen on; 0 picks a free one', 3000, 0, 65_535);
// Kubernetes sets this for a Service named roomstream. It is that Service's address, and no setting of ours.
if (/^(tcp|udp|sctp):\/\//.test(process.env.ROOMSTREAM_PORT ?? '')) port.envVar = undefined;

const settings = [
  setting('--host <address>', 'the address to listen on', '127.0.0.1'),
  port,
  setting('--store <location>', '"memory", a directory, or a postgres:// URL', './data'),
  number('pool-size', 'connections to PostgreSQL, 10 unless given', undefined, 2),
  setting(
    '--listen-url <url>',
    'a direct postgres:// URL on which to hear other nodes, if --store is a pooler',
  ),
  setting('--log-level <level>', 'how much to log', 'info').choices([
    'debug',
    'info',
    'warn',
    'error',
    'silent',
  ]),
  toggle('console', 'serve the console at /console').default(true),
  toggle('compress', 'gzip lists and feeds for clients that accept it'),
  number('heartbeat-seconds', 'time between heartbeats on a feed', 15, 0.01, LONGEST_WAIT),
  number(
    'keep-alive-seconds',
    'how long an idle connection stays open',
    DEFAULT_KEEP_ALIVE_SECONDS,
    1,
    LONGEST_WAIT,
  ),
  number('drain-seconds', 'how long to go on serving after SIGTERM, while /readyz fails', 3, 0, LONGEST_WAIT),
  number('stop-seconds', 'how long a stop waits for replies that are being sent', 5),
  ...group('Access:', [
    list('--write-token <token>', 'a bearer token that may write and read; repeatable'),
    list('--read-token <token>', 'a bearer token that may only read; repeatable'),
    list(
      '--jwt-secret <secret>',
      "a secret of 32 bytes or more that signs users' tokens (HS256); repeatable",
    ),
    setting('--jwks-url <url>', "where the public keys that sign users' tokens are"),
    setting('--jwt-issuer <iss>', 'the issuer that a signed token must name'),
    setting('--jwt-audience <aud>', 'the audience that a signed token must name'),
    setting(
      '--jwt-claims-prefix <prefix>',
      "what comes before rooms and data in the names of a provider's claims",
    ),
    list('--cors <origin>', 'an origin whose web pages may use the service, or *; repeatable'),
    list('--allow-host <name>', 'a name that a server without tokens answers to, or *; repeatable'),
    toggle('open', 'listen beyond loopback even without a token'),
  ]),
  ...group('Webhook:', [
    setting('--webhook-url <url>', 'where every change is sent'),
    list(
      '--webhook-secret <secret>',
      'whsec_ and 24 to 64 bytes in base64, which signs each request; repeatable',
    ),
    setting('--webhook-prefix <prefix>', 'send only the changes of rooms whose names start with this'),
  ]),
  ...group('History and memory:', [
    number('keep-seconds', `how long history is kept; ${DEFAULT_RETENTION.seconds} in a new store`),
    number('keep-changes', `changes kept for each room; ${DEFAULT_RETENTION.changes} in a new store`),
    number(
      'keep-bytes',
      'history kept for all rooms together; 2 GiB in a new store, and at most 256 MiB in a memory store',
    ),
    number(
      'keep-seq-seconds',
      "how long a person's highest seq is kept after they have gone; by default as long as history, and at least a day",
    ),
    number('idle-seconds', 'how long an unused room stays in memory', DEFAULT_IDLE_SECONDS),
  ]),
  ...group(
    'Limits:',
    Object.entries(LIMITS).map(([name, [value, , what]]) => {
      const range = name.endsWith('Seconds')
        ? [0.01, LONGEST_WAIT]
        : name.endsWith('Percent')
          ? [1, 100]
          : [1];
      return number(settingOf(name as LimitName), what, value, ...range);
    }),
  ),
];

export const command = new Command('serve').description('run the service').action(async (flags: Flags) => {
  tuneV8();
  const { url, rooms, logger, exposed, about, storeSummary, stop } = await startService({
    ...flags,
    limits: Object.fromEntries(Object.keys(LIMITS).map((name) => [name, flags[name as LimitName]])),
    retention: { seconds: flags.keepSeconds, changes: flags.keepChanges, bytes: flags.keepBytes },
  });
  // Before the first line, because whoever waits for that may send a signal at once.
  const signal = new Promise((heard) => process.on('SIGTERM', heard).on('SIGINT', heard));
  // A URL may hold a password, so only a directory is named.
  const directory = about.store === 'sqlite' ? resolve(flags.store as string) : undefined;
  const console = flags.console ? `${url}/console` : undefined;
  logger.info({ ...about, directory, console, epoch: rooms.epoch }, `listening on ${url}`);
  // A data directory has something to say only of damage.
  if (storeSummary) logger[directory ? 'warn' : 'info'](storeSummary);
  if (exposed) logger.warn('there is no token: anyone who can reach this address can read and write');
  logger.info(`stopping on ${await signal}`);
  // Ctrl-C comes from someone at a terminal, and not from a rolling update.
  await stop((await signal) === 'SIGTERM' ? flags.drainSeconds : 0);
  logger.info('stopped');
});

for (const option of settings) command.addOption(option);

command.addHelpText(
  'after',
  `
Examples:
  roomstream serve --store memory
  ROOMSTREAM_WRITE_TOKEN=$(cat token) roomstream serve --host 0.0.0.0 --store /var/lib/roomstream

Then:
  curl -X PUT localhost:3000/v1/rooms/lobby/occupants/dana
  curl localhost:3000/v1/rooms/lobby/stream
  curl localhost:3000/v1/rooms/lobby/snapshot

The store remembers --keep-seconds, --keep-changes and --keep-bytes, so a start without them changes nothing.
A flag wins over its variable. Commas separate the values of a repeatable one.
The running server shows its rooms at /console, and describes every route at /docs.`,
);
