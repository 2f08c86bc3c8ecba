import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { hostsOf, parseUrl } from '../../../src/store/postgres/connecting/url.js';
import { Database } from '../../../src/store/postgres/pool/database.js';
import { causeOf } from '../../../src/store/postgres/pool/failure.js';
import { type Cluster, sql, startCluster } from '../../support/postgres.js';
import { freePort, postgresPrograms, unprivileged } from '../../support/postgres-cluster.js';
import { findProgram, lacking } from '../../support/programs.js';
import { scratchDirectory } from '../../support/stores.js';
import { eventually, openNode, roomOn } from './nodes.js';

afterEach(() => void vi.unstubAllEnvs());

test.each([
  ['postgres://', {}, ['localhost 5432']],
  ['postgresql://a:1,[::1],b:3/db', { dbname: 'db' }, ['a 1', '::1 5432', 'b 3']],
  ['postgres:///db?host=a,b&port=7', { dbname: 'db' }, ['a 7', 'b 7']],
  ['postgres://me@/db?host=/run/pg', { user: 'me' }, ['/run/pg 5432']],
  ['postgres://%2Frun%2Fpg:6/a%20b', { dbname: 'a b' }, ['/run/pg 6']],
  ['postgres://me:p@ss:%2F 100%@a?dbname=x&user=me@a', { password: 'p@ss:/ 100%', user: 'me@a' }, ['a 5432']],
])('%s is read as psql reads it', (url, settings, hosts) => {
  expect(parseUrl(url)).toMatchObject(settings);
  expect(hostsOf(parseUrl(url)).map(({ name, port }) => `${name} ${port}`)).toEqual(hosts);
});

test.each([
  ['sslmode=requier', 'sslmode=requier is not supported'],
  ['sslmode=require&sslcrldir=/x', 'sslcrldir is not supported'],
  ['sslmode=require&sslcertmode=require', 'sslcertmode=require is not supported'],
  ['sslrootcert=/no/such/file', 'cannot read sslrootcert'],
  ['sslrootcert=system&sslmode=no-verify', 'contradicts'],
  ['sslmode=require&sslsni=0', 'sslsni=0 is not supported'],
  ['service=presence', 'a service file is not read'],
  ['gssencmode=require', 'gssencmode=require is not supported'],
  ['requirepeer=postgres', 'requirepeer is not supported'],
  ['require_auth=md5,!password', 'require_auth must list'],
  ['target_session_attrs=standby', 'target_session_attrs=standby is not supported'],
  ['port=1,2', '2 ports for 1 hosts'],
])('%s is refused before connecting', (query, reason) => {
  expect(() => new Database(`postgres://127.0.0.1/db?${query}`)).toThrow(reason);
});

const openssl = findProgram('openssl');
describe.skipIf(lacking('PostgreSQL or openssl', postgresPrograms && openssl, 'TLS'))('connecting', () => {
  const directory = scratchDirectory();
  const file = (name: string) => join(directory, name);
  let secure: Cluster;
  let plain: Cluster;

  beforeAll(async () => {
    const run = (line: string) =>
      execFileSync(openssl as string, line.split(' '), { cwd: directory, stdio: 'ignore' });
    const issue = (name: string, more = '') =>
      run(
        `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=${name} -keyout ${name}.key -out ${name}.crt ${more || '-nodes'}`,
      );
    issue('ca');
    issue('other');
    issue('localhost', '-nodes -CA ca.crt -CAkey ca.key');
    issue('certified', '-passout pass:phrase -CA ca.crt -CAkey ca.key');
    writeFileSync(file('index'), '');
    writeFileSync(
      file('ca.cnf'),
      '[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=1',
    );
    for (const task of ['-gencrl -out none.crl', '-revoke localhost.crt', '-gencrl -out revoked.crl']) {
      run(`ca -config ca.cnf -cert ca.crt -keyfile ca.key ${task}`);
    }
    const rules = [
      'host all scram all scram-sha-256',
      'host all clear all password',
      'hostssl all certified all cert',
      'hostssl all strict all trust',
      'hostnossl all lax all trust',
      'host all postgres all trust',
      'local all all trust',
    ];
    writeFileSync(file('hba.conf'), rules.join('\n'));
    const { uid, gid } = await unprivileged();
    chmodSync(directory, 0o755);
    for (const name of uid ? ['', ...readdirSync(directory)] : [])
      chownSync(file(name), uid as number, gid as number);
    const settings = {
      ssl: 'on',
      ssl_cert_file: file('localhost.crt'),
      ssl_key_file: file('localhost.key'),
      ssl_ca_file: file('ca.crt'),
      ssl_max_protocol_version: 'TLSv1.2',
      hba_file: file('hba.conf'),
      unix_socket_directories: directory,
    };
    [secure, plain] = await Promise.all([
      startCluster({ fsync: false, settings }),
      startCluster({ fsync: false }),
    ]);
    for (const role of ['scram', 'clear', 'certified', 'strict', 'lax']) {
      await sql(secure.url, `create role ${role} login password 'secret'`);
    }
  });
  afterAll(() => Promise.all([secure?.stop(), plain?.stop()]));

  /** `TLS`, `plain`, or the reason for a refusal. `@/` stands for the folder of certificates. */
  async function outcome({ port }: Cluster, query: string) {
    const url = `postgres://postgres:secret@localhost:${port}/postgres?${query.replaceAll('@/', `${directory}/`)}`;
    const database = new Database(url);
    onTestFinished(() => database.close());
    return database.query('select ssl from pg_stat_ssl where pid = pg_backend_pid()').then(
      ([[ssl]]) => (ssl ? 'TLS' : 'plain'),
      (error) => `refused: ${causeOf(error).message}`,
    );
  }

  const TRUSTED = 'sslrootcert=@/ca.crt';
  test.each([
    ['', /^TLS/],
    ['user=strict', /^TLS/],
    ['user=lax', /^plain/],
    ['ssl_min_protocol_version=TLSv1.3', /^plain/],
    ['user=certified', /requires a valid client certificate/],
    ['user=scram&password=wrong', /password authentication failed/],
    ['sslmode=disable', /^plain/],
    ['sslmode=disable&user=strict', /no encryption; the server wants TLS/],
    [`sslmode=require&${TRUSTED}&user=lax`, /no pg_hba.conf entry/],
    [`sslmode=verify-full&${TRUSTED}`, /^TLS/],
    [`sslmode=require&${TRUSTED}`, /^TLS/],
    [`sslmode=prefer&${TRUSTED}`, /^TLS/],
    ['sslmode=require', /self-signed.*name its authority with sslrootcert/],
    ['sslmode=prefer', /self-signed.*name its authority with sslrootcert/],
    ['ssl=true', /self-signed/],
    ['requiressl=1', /self-signed/],
    ['sslrootcert=@/other.crt', /self-signed/],
    ['sslrootcert=system', /self-signed/],
    ['sslmode=no-verify', /^TLS/],
    ['sslmode=require&uselibpqcompat=true', /^TLS/],
    ['sslmode=require&uselibpqcompat=true&sslrootcert=@/other.crt', /self-signed/],
    [`host=127.0.0.1&sslmode=verify-ca&${TRUSTED}`, /checks the name in every sslmode/],
    [`host=127.0.0.1&sslmode=verify-ca&${TRUSTED}&uselibpqcompat=true`, /^TLS/],
    [`hostaddr=127.0.0.1&${TRUSTED}`, /^TLS/],
    [`host=elsewhere.invalid&hostaddr=127.0.0.1&${TRUSTED}`, /checks the name/],
    ['host=@/&sslmode=require', /^plain/],
    [`${TRUSTED}&sslcrl=@/none.crl`, /^TLS/],
    [`${TRUSTED}&sslcrl=@/revoked.crl`, /revoked/],
    [`${TRUSTED}&ssl_min_protocol_version=TLSv1.3`, /protocol version/],
    [`${TRUSTED}&user=certified&sslcert=@/certified.crt&sslkey=@/certified.key&sslpassword=phrase`, /^TLS/],
    [`${TRUSTED}&user=scram&channel_binding=require`, /^TLS/],
    [`${TRUSTED}&user=clear&channel_binding=require`, /channel_binding=require, but/],
    [`${TRUSTED}&channel_binding=require`, /channel_binding=require, but/],
    ['sslmode=disable&user=scram&channel_binding=require', /channel_binding=require, but/],
    ['user=scram&require_auth=scram-sha-256', /^TLS/],
    ['user=clear', /^TLS/],
    ['user=clear&require_auth=!password', /"password", which require_auth does not allow/],
    ['require_auth=scram-sha-256', /"none", which require_auth does not allow/],
  ])('a server with a private authority, and %s', async (query, expected) => {
    expect(await outcome(secure, query)).toMatch(expected);
  });

  test.each([
    ['', /^plain/],
    ['sslmode=prefer', /does not support SSL.*sslmode=disable/],
    ['sslmode=prefer&uselibpqcompat=true', /^plain/],
    ['sslmode=require&uselibpqcompat=true', /does not support SSL/],
  ])('a server without TLS, and %s', async (query, expected) => {
    expect(await outcome(plain, query)).toMatch(expected);
  });

  test("the system's authorities and psql's variables are used", async () => {
    vi.stubEnv('SSL_CERT_FILE', file('ca.crt'));
    expect(await outcome(secure, 'sslrootcert=system')).toBe('TLS');
    vi.stubEnv('PGSSLMODE', 'verify-full');
    expect(await outcome(secure, '')).toMatch('self-signed');
    vi.stubEnv('PGSSLROOTCERT', file('ca.crt'));
    expect(await outcome(secure, '')).toBe('TLS');
  });

  test('of several hosts a node uses the primary, and follows a failover', async () => {
    const standby = await startCluster({ fsync: false, standbyOf: plain });
    onTestFinished(standby.stop);
    const urlOf = (...ports: number[]) =>
      `postgres://postgres@${ports.map((port) => `127.0.0.1:${port}`)}/postgres`;
    const closed = await freePort();
    await expect(openNode(urlOf(closed, standby.port))).rejects.toThrow(/ECONNREFUSED.*is a standby/);

    const room = await roomOn({ store: await openNode(urlOf(closed, standby.port, plain.port)) }, 'hall');
    await room.write([{ dana: {} }]);
    await eventually(() => sql(standby.url, 'select from roomstream_occupants')).toHaveLength(1);
    await plain.halt();
    onTestFinished(plain.start);
    await standby.promote();
    await eventually(() => room.store.ping().catch(() => {})).toEqual({ writable: true });
    await room.write([{ brett: {} }]);
    expect([...(await roomOn(room, 'hall')).entries.keys()]).toEqual(['brett', 'dana']);
  });
});
