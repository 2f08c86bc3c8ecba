import { isIP } from 'node:net';
import pg from 'pg';
import { ANSWER_MS } from '../pool/connection.js';
import { causeOf } from '../pool/failure.js';
import { Authentication } from './authentication.js';
import { adviceOn, isTlsRefusal, type Tls, tlsOf } from './tls.js';
import { choice, type Host, hostsOf, parseUrl, type Settings, withVariables } from './url.js';

/** Settings that go to the driver as they are. */
const PASSED_ON = [
  'user',
  'password',
  'options',
  'application_name',
  'fallback_application_name',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
];

/** Opens connections to whichever of a URL's hosts is the primary. */
export class Connector {
  readonly #settings: Settings;
  readonly #tls: Tls;
  readonly #authentication: Authentication;
  readonly #connecting = new Set<pg.Client>();
  /** The one that last worked is first. */
  #hosts: Host[];
  #closed = false;

  /** Throws for a setting that cannot be honoured. */
  constructor(url: string) {
    const given = parseUrl(url);
    const settings = withVariables(given);
    if (settings.requirepeer) throw new Error('the setting requirepeer is not supported');
    if (settings.service && !(given.host && given.sslmode)) {
      throw new Error('a service file is not read; give the host and the sslmode in the URL');
    }
    if (settings.passfile && !settings.password) throw new Error('passfile is not read; set PGPASSFILE');
    choice(settings, 'gssencmode', ['disable', 'prefer']);
    choice(settings, 'target_session_attrs', ['any', 'read-write', 'primary', 'prefer-standby']);
    this.#settings = settings;
    this.#hosts = hostsOf(settings);
    this.#tls = tlsOf(given, settings);
    this.#authentication = new Authentication(settings);
  }

  async connect(): Promise<pg.Client> {
    const hosts = this.#hosts;
    const reasons: string[] = [];
    for (const host of hosts) {
      try {
        const client = await this.#connectTo(host, host.name.startsWith('/') ? undefined : this.#tls.options);
        this.#hosts = [host, ...hosts.filter((other) => other !== host)];
        return client;
      } catch (error) {
        const reason = [causeOf(error).message, adviceOn(error as Error, this.#tls)]
          .filter(Boolean)
          .join('; ');
        reasons.push(hosts.length > 1 ? `${host.name}:${host.port}: ${reason}` : reason);
      }
    }
    throw new Error(reasons.join('; '));
  }

  /** Gives up the connections that are being opened, and opens no more. */
  close(): void {
    this.#closed = true;
    for (const client of this.#connecting) client.connection.stream.destroy();
  }

  async #connectTo(host: Host, tls: Tls['options']): Promise<pg.Client> {
    if (this.#closed) throw new Error('the store is closed');
    const settings = this.#settings;
    const client = new pg.Client({
      fallback_application_name: 'roomstream',
      ...Object.fromEntries(PASSED_ON.filter((name) => settings[name]).map((name) => [name, settings[name]])),
      database: settings.dbname,
      host: host.address ?? host.name,
      port: host.port,
      ssl: tls ? { ...tls, host: host.name, servername: isIP(host.name) ? undefined : host.name } : false,
      sslnegotiation: settings.sslnegotiation as pg.ClientConfig['sslnegotiation'],
      enableChannelBinding: tls !== undefined && this.#authentication.binds,
      connectionTimeoutMillis: ANSWER_MS,
      keepAlive: true,
      pipeline: true,
    });
    // A statement on a broken connection fails by itself.
    client.on('error', () => client.connection.stream.destroy());
    this.#authentication.guard(client);
    this.#connecting.add(client);
    try {
      await client.connect();
      if (this.#hosts.length > 1 && (await ask(client, 'pg_is_in_recovery()')))
        throw new Error('the database is a standby');
      return client;
    } catch (error) {
      client.connection.stream.destroy();
      if (!tls || !this.#tls.optional || !isTlsRefusal(error as Error)) throw error;
      return await this.#connectTo(host, undefined).catch((plain) => {
        // A server that wants TLS refuses plain text too, and then the first reason is the real one.
        throw error instanceof pg.DatabaseError && plain.code === '28000' ? error : plain;
      });
    } finally {
      this.#connecting.delete(client);
    }
  }
}

export async function ask(client: pg.Client, call: string): Promise<unknown> {
  const query = { text: `select ${call} as answer`, query_timeout: ANSWER_MS };
  return (await client.query(query)).rows[0].answer;
}
