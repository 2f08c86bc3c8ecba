import type { Client } from 'pg';
import { choice, type Settings } from './url.js';

const METHODS = ['none', 'password', 'md5', 'scram-sha-256', 'gss', 'sspi', 'oauth'];

/**
 * `require_auth` and `channel_binding`, which the driver ignores. They limit how a server may ask for
 * the password, so that one who poses as the server cannot ask for it in the clear.
 */
export class Authentication {
  /** Use channel binding where the server offers it. */
  readonly binds: boolean;
  readonly #mustBind: boolean;
  readonly #allowed: readonly string[];

  constructor(settings: Settings) {
    const binding = choice(settings, 'channel_binding', ['disable', 'prefer', 'require']);
    this.#mustBind = binding === 'require';
    this.binds = this.#mustBind || binding === 'prefer';
    const listed = settings.require_auth?.split(',') ?? METHODS;
    const negated = listed.every((method) => method.startsWith('!'));
    const named = negated ? listed.map((method) => method.slice(1)) : listed;
    if (named.some((method) => !METHODS.includes(method))) {
      throw new Error(`require_auth must list some of ${METHODS.join(', ')}, all with or all without "!"`);
    }
    this.#allowed = METHODS.filter((method) => named.includes(method) !== negated);
  }

  /** Call it before connecting, so that a refusal closes the socket before the driver can answer. */
  guard({ connection }: Client): void {
    let proven = false;
    const expect = (method: string, bound = false) => {
      const refusal = !this.#allowed.includes(method)
        ? `the server's authentication is "${method}", which require_auth does not allow`
        : this.#mustBind && !bound && 'channel_binding=require, but the server does not authenticate with it';
      if (refusal) {
        connection.stream.destroy();
        connection.emit('error', new Error(refusal));
      }
      proven = method !== 'scram-sha-256';
    };
    connection
      .on('authenticationCleartextPassword', () => expect('password'))
      .on('authenticationMD5Password', () => expect('md5'))
      .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) =>
        expect(
          'scram-sha-256',
          'encrypted' in connection.stream && mechanisms.includes('SCRAM-SHA-256-PLUS'),
        ),
      )
      // The driver checks the server's signature, if it is sent one.
      .on('authenticationSASLFinal', () => {
        proven = true;
      })
      .once('readyForQuery', () => proven || expect('none'));
  }
}
