import { unescape as decode } from 'node:querystring';

/** Settings under libpq's names. */
export type Settings = Readonly<Record<string, string | undefined>>;

export interface Host {
  /** A name, an address, or the directory of a Unix socket. */
  readonly name: string;
  /** Where to connect, if not to `name`. */
  readonly address: string | undefined;
  readonly port: number;
}

/** The variables that libpq reads, of those settings that the driver does not look for by itself. */
const VARIABLES = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  service: 'PGSERVICE',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  sslmode: 'PGSSLMODE',
  requiressl: 'PGREQUIRESSL',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcertmode: 'PGSSLCERTMODE',
  sslcrl: 'PGSSLCRL',
  sslcrldir: 'PGSSLCRLDIR',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
  channel_binding: 'PGCHANNELBINDING',
  require_auth: 'PGREQUIREAUTH',
  requirepeer: 'PGREQUIREPEER',
  gssencmode: 'PGGSSENCMODE',
};

const URL_PARTS = /^[^/]*\/\/(?:([^/?#]*)@)?([^/?#]*)(?:\/([^?#]*))?(?:\?([^#]*))?(#.*)?$/s;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/;

/** Reads a URL as libpq does, a list of hosts included, which neither `URL` nor the driver takes. */
export function parseUrl(url: string): Settings {
  const [, userInfo, authority, path = '', query = '', fragment = ''] = URL_PARTS.exec(url) ?? [];
  const hosts = authority?.split(',').map((host) => HOST_AND_PORT.exec(host));
  // An unescaped `/`, `?` or `#` would turn part of a password into a host or a path, which errors name.
  const strayed = userInfo === undefined ? `?${query}`.replace(/[?&]\w+=[^&]*/g, '') + fragment : '';
  if (!hosts || hosts.includes(null) || (path + strayed).includes('@')) {
    throw new Error('the PostgreSQL URL is malformed; percent-encode any of / ? # @ in its password');
  }
  const [user = '', ...password] = userInfo?.split(':') ?? [];
  const inPlace = {
    user: decode(user),
    password: decode(password.join(':')),
    dbname: decode(path),
    host: hosts.map((host) => decode(host?.[1] ?? host?.[2] ?? '')).join(),
    port: hosts.some((host) => host?.[3]) ? hosts.map((host) => host?.[3]).join() : '',
  };
  const given = [...Object.entries(inPlace), ...new URLSearchParams(query)];
  return Object.fromEntries(given.filter(([, value]) => value));
}

export function withVariables(given: Settings, env = process.env): Settings {
  const set = Object.entries(VARIABLES).filter(([, variable]) => env[variable]);
  return { ...Object.fromEntries(set.map(([name, variable]) => [name, env[variable]])), ...given };
}

export function hostsOf({ host = '', hostaddr = '', port = '' }: Settings): Host[] {
  const [names, addresses, ports] = [host.split(','), hostaddr.split(','), port.split(',')];
  const length = Math.max(names.length, addresses.length);
  if (ports.length > 1 && ports.length !== length) {
    throw new Error(`there are ${ports.length} ports for ${length} hosts`);
  }
  return Array.from({ length }, (_, i) => {
    const number = Number(ports[ports.length > 1 ? i : 0] || 5432);
    if (!Number.isInteger(number) || number < 1 || number > 65_535) {
      throw new Error('the port must be a number from 1 to 65535');
    }
    return {
      name: names[i] || addresses[i] || 'localhost',
      address: addresses[i] || undefined,
      port: number,
    };
  });
}

/** The value of a setting that takes one of a few words. */
export function choice<Word extends string>(
  settings: Settings,
  name: string,
  words: readonly Word[],
): Word | undefined {
  const value = settings[name];
  if (value === undefined || words.includes(value as Word)) return value as Word | undefined;
  throw new Error(`${name}=${value} is not supported; it can be ${words.join(', ')}`);
}
