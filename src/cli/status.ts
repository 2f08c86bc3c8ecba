import { Command } from 'commander';
import { type Connection, urlOf, withConnection } from './connection.js';

const TIMEOUT_MS = 10_000;

interface Flags extends Connection {
  json?: boolean;
}

export const command = withConnection(
  new Command('status')
    .description('Say how a server is doing. It exits with 1 unless the server can read and write.')
    .option('--json', 'print one JSON object'),
).action(async (flags: Flags) => {
  const url = urlOf(flags).replace(/\/$/, '');
  const [ready, metrics] = await Promise.all([
    get(url, '/readyz', flags.token),
    get(url, '/metrics', flags.token),
  ]);
  const { status, reason, detail } = (await ready.json().catch(() => ({}))) as Record<
    string,
    string | undefined
  >;
  if (!ready.headers.get('content-type')?.includes('json') || status === undefined)
    throw new Error(`${url} answered ${ready.status}, and not as roomstream does`);
  const facts = {
    status: ready.ok ? status : 'unavailable',
    reason: reason ?? detail,
    ...(metrics.ok
      ? factsOf(await metrics.text())
      : { note: 'Pass a service token with --token to see more.' }),
  };
  const known = Object.entries(facts).filter(([, value]) => value !== undefined && !Number.isNaN(value));
  const shown = flags.json ? [JSON.stringify(Object.fromEntries(known))] : known.map(lineOf);
  process.stdout.write(`${shown.join('\n')}\n`);
  if (facts.status !== 'ok') process.exitCode = 1;
});

async function get(url: string, path: string, token: string | undefined): Promise<Response> {
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  return fetch(url + path, { headers, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch((error) => {
    throw new Error(`cannot reach ${url}: ${error.cause?.code ?? error.cause?.message ?? error.message}`);
  });
}

function factsOf(metrics: string) {
  const value = (name: string) => Number(new RegExp(`^${name} (\\S+)$`, 'm').exec(metrics)?.[1]);
  const label = (name: string) =>
    new RegExp(`^roomstream_info\\{.*\\b${name}="([^"]*)"`, 'm').exec(metrics)?.[1];
  return {
    version: label('version'),
    started: new Date(value('process_start_time_seconds') * 1000).toISOString(),
    access: label('access'),
    store: label('store'),
    storeBytes: value('roomstream_store_bytes'),
    roomsInMemory: value('roomstream_rooms'),
    occupantsInMemory: value('roomstream_occupants'),
    openFeeds: value('roomstream_open_feeds'),
    memoryBytes: value('roomstream_memory_bytes'),
    memoryLimitBytes: value('roomstream_memory_limit_bytes'),
  };
}

function lineOf([name, value]: [string, unknown]): string {
  const label = name
    .replace('storeBytes', 'storeSize')
    .replace(/Bytes$/, '')
    .replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  const text = name.endsWith('Bytes') ? `${(Number(value) / 2 ** 20).toFixed(1)} MiB` : String(value);
  return `${label.padEnd(21)}${text}`;
}
