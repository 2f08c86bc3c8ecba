import { existsSync, readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import { choice, type Settings } from './url.js';

const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify'] as const;
type Mode = (typeof MODES)[number];
const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;
/** Those that are honoured, or that cannot make a connection safer. */
const KNOWN =
  /^ssl(|mode|negotiation|rootcert|cert|certmode|key|password|crl|sni|compression|_m.._protocol_version)$/;
/** Where Debian, Red Hat, Alpine and macOS keep the system's authorities. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/cert.pem',
];

export interface Tls {
  /** Undefined without TLS. */
  readonly options: ConnectionOptions | undefined;
  /** As libpq's `prefer`: plain text will do where the server does not take TLS. */
  readonly optional: boolean;
}

/**
 * Without a mode, TLS is used where the server offers it and nothing is checked, as in libpq.
 * Any mode that asks for TLS also checks the certificate and its name, where libpq does so only for
 * `verify-full`. `no-verify` checks nothing, and `uselibpqcompat=true` gives libpq's meanings.
 * `given` is what the URL itself says, and `settings` has the variables too.
 */
export function tlsOf(given: Settings, settings: Settings): Tls {
  const unknown = Object.keys(settings).find((name) => name.startsWith('ssl') && !KNOWN.test(name));
  if (unknown) throw new Error(`the setting ${unknown} is not supported`);
  const mode = modeOf(given, settings);
  const system = settings.sslrootcert === 'system';
  if (system && (mode === 'disable' || mode === 'no-verify')) {
    throw new Error(`sslrootcert=system contradicts sslmode=${mode}`);
  }
  if (mode === 'disable') return { options: undefined, optional: false };

  const read = (name: string) => {
    const path = name === 'sslrootcert' && system ? systemBundle() : settings[name];
    try {
      return path === undefined ? undefined : readFileSync(path, 'utf8');
    } catch (error) {
      throw new Error(`cannot read ${name}: ${(error as Error).message}`);
    }
  };
  choice(settings, 'sslsni', ['1']);
  const sendsCertificate = choice(settings, 'sslcertmode', ['allow', 'disable']) !== 'disable';
  const options: ConnectionOptions = {
    ca: read('sslrootcert'),
    // Node reads only the first list in a text.
    crl: read('sslcrl')?.split(/(?<=-----END X509 CRL-----\s+)(?=-----BEGIN)/),
    ...(sendsCertificate && { cert: read('sslcert'), key: read('sslkey'), passphrase: settings.sslpassword }),
    minVersion: choice(settings, 'ssl_min_protocol_version', VERSIONS),
    maxVersion: choice(settings, 'ssl_max_protocol_version', VERSIONS),
  };
  const lax = settings.uselibpqcompat === 'true' && mode !== 'verify-full' && !system;
  if (lax && mode === 'verify-ca' && !options.ca) throw new Error('sslmode=verify-ca needs sslrootcert');
  const optional = mode === undefined || (lax && (mode === 'prefer' || mode === 'allow'));
  if (mode === 'no-verify' || optional || (lax && !options.ca)) options.rejectUnauthorized = false;
  else if (lax) options.checkServerIdentity = () => undefined;
  return { options, optional };
}

/** What to do about a failed handshake, where psql might have got through. */
export function adviceOn(
  { code, message }: NodeJS.ErrnoException,
  { options, optional }: Tls,
): string | undefined {
  if (optional) return undefined;
  if (!options)
    return /no encryption|SSL off|insecure/.test(message)
      ? 'the server wants TLS, which is turned off'
      : undefined;
  if (message.includes('does not support SSL')) {
    return 'unlike psql, roomstream does not fall back to plain text; sslmode=disable turns TLS off';
  }
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return 'unlike psql, roomstream checks the name in every sslmode; connect by a name that the certificate has, or use sslmode=verify-ca&uselibpqcompat=true';
  }
  if (/SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)/.test(code ?? '')) {
    return 'unlike psql, roomstream checks the certificate in every sslmode; name its authority with sslrootcert=FILE, or use sslmode=no-verify';
  }
  return undefined;
}

/** Whether plain text might get through: the server has no TLS, the handshake failed, or `pg_hba.conf` said no. */
export function isTlsRefusal({ code = '', message }: NodeJS.ErrnoException): boolean {
  return message.includes('does not support SSL') || /^(28000|EPROTO|ERR_SSL_.*)$/.test(code);
}

/** Whatever the URL says about TLS comes before any variable. */
function modeOf(given: Settings, settings: Settings): Mode | undefined {
  const mode = choice(settings, 'sslmode', MODES);
  if (given.sslmode) return mode as Mode;
  if (given.sslrootcert || given.sslcert || given.sslkey || given.requiressl === '1') return 'verify-full';
  if (given.ssl === 'no-verify') return 'no-verify';
  if (given.ssl) return /^(0|false)$/.test(given.ssl) ? 'disable' : 'verify-full';
  if (given.sslnegotiation === 'direct') return 'verify-full';
  // The variable's `allow` asks for no protection, so it is like no mode at all.
  if (mode && mode !== 'allow') return mode;
  const implied = settings.requiressl === '1' || settings.channel_binding === 'require' || given.sslcrl;
  return implied || settings.sslrootcert === 'system' ? 'verify-full' : undefined;
}

/** Without one, Node's own list of authorities stands in. */
function systemBundle(): string | undefined {
  return process.env.SSL_CERT_FILE || SYSTEM_BUNDLES.find((path) => existsSync(path));
}
