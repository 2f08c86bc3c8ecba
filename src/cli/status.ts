import { Command } from 'commander';
import { type Connection, urlOf, withConnection } from './connection.js';
import { printable } from './shell.js';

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
  const [ready, details] = await Promise.all([
    get(url, '/readyz', flags.token),
    get(url, '/status', flags.token),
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
    ...(details.ok
      ? ((await details.json()) as object)
      : { note: 'Pass a service token with --token to see more.' }),
  };
  const shown = flags.json ? [JSON.stringify(facts)] : linesOf(facts);
  process.stdout.write(`${shown.join('\n')}\n`);
  if (facts.status !== 'ok') process.exitCode = 1;
});

async function get(url: string, path: string, token: string | undefined): Promise<Response> {
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  return fetch(url + path, { headers, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch((error) => {
    throw new Error(`cannot reach ${url}: ${error.cause?.code ?? error.cause?.message ?? error.message}`);
  });
}

/** One line for each fact. Those of a group, such as `retention`, start with its name. */
function linesOf(facts: object, group = ''): string[] {
  return Object.entries(facts).flatMap(([name, value]) => {
    if (value === undefined || value === null) return [];
    if (typeof value === 'object') return linesOf(value, `${name} `);
    const words = name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
    const isSize = words.endsWith('bytes');
    const label =
      group + (words.startsWith('memory') ? words.replace(' bytes', '') : words.replace('bytes', 'size'));
    return `${label.padEnd(21)}${isSize ? `${(value / 2 ** 20).toFixed(1)} MiB` : printable(String(value))}`;
  });
}
