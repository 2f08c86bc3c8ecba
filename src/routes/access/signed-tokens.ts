import type { CryptoKey, JWSHeaderParameters, JWTPayload } from 'jose';
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import * as errors from 'jose/errors';
import { jwtVerify } from 'jose/jwt/verify';
import { Problem } from '../../model/problem.js';
import { CLOCK_SKEW_SECONDS, grantOf } from './claims.js';
import type { Grant } from './grant.js';
import { KeySet } from './key-set.js';
import { unauthorized, unknownToken } from './refusals.js';
import { keyOfSecret } from './sign-token.js';

export interface SigningOptions {
  /** Secrets of HS256 tokens, each of 32 bytes or more. Give several to rotate them. */
  readonly jwtSecret?: string | readonly string[] | undefined;
  /** Where the public keys of a token issuer are. It needs `jwtIssuer` and `jwtAudience`. */
  readonly jwksUrl?: string | undefined;
  /** The `iss` that a token must have. */
  readonly jwtIssuer?: string | undefined;
  /** An `aud` that a token must have. */
  readonly jwtAudience?: string | undefined;
  /** What a provider puts before the names of the claims `rooms` and `data`, such as `https://example.com/`. */
  readonly jwtClaimsPrefix?: string | undefined;
}

/** Turns signed tokens into grants. No message of this class quotes a token or a secret. */
export class SignedTokens {
  readonly #secrets: Uint8Array[];
  readonly #keySet: KeySet | undefined;
  readonly #expected: { issuer: string | undefined; audience: string | undefined };
  readonly #prefix: string;

  constructor({ jwtSecret = [], jwksUrl, jwtIssuer, jwtAudience, jwtClaimsPrefix }: SigningOptions) {
    this.#secrets = [jwtSecret].flat().map(keyOfSecret);
    this.#keySet = jwksUrl === undefined ? undefined : new KeySet(jwksUrl);
    this.#expected = { issuer: jwtIssuer, audience: jwtAudience };
    this.#prefix = jwtClaimsPrefix ?? '';
    if (jwtIssuer === '' || jwtAudience === '') throw new Error('a JWT issuer or audience must not be empty');
    if (!this.any && (jwtIssuer ?? jwtAudience ?? jwtClaimsPrefix) !== undefined)
      throw new Error('a JWT issuer, audience or claims prefix needs a JWT secret or a JWKS URL');
    if (this.#keySet && !(jwtIssuer && jwtAudience))
      throw new Error(
        "--jwks-url needs --jwt-issuer and --jwt-audience, because a provider's keys sign for other applications too",
      );
  }

  get any(): boolean {
    return this.#secrets.length > 0 || this.#keySet !== undefined;
  }

  /** The grant may have expired: that is for the caller to say, who can then name its subject. */
  async verify(token: string): Promise<Grant> {
    const header = headerOf(token);
    // The header only narrows the search. Each key is used with its own algorithm alone.
    const bySecret = header.alg === 'HS256';
    const claims = await this.#claimsOf(token, bySecret ? this.#secrets : this.#keySet?.keysFor(header));
    // `signToken` knows no prefix. A provider's plain `rooms` or `data` may be another application's.
    const isPlain = bySecret && claims[`${this.#prefix}rooms`] === undefined;
    try {
      return grantOf(claims, isPlain ? '' : this.#prefix);
    } catch (error) {
      throw error instanceof Problem ? unauthorized(`This token is not valid. ${error.message}`) : error;
    }
  }

  async #claimsOf(token: string, keys: Uint8Array[] | AsyncIterable<CryptoKey> = []): Promise<JWTPayload> {
    for await (const key of keys) {
      const algorithms = key instanceof Uint8Array ? ['HS256'] : undefined;
      try {
        const options = { ...this.#expected, algorithms, clockTolerance: CLOCK_SKEW_SECONDS };
        return (await jwtVerify(token, key, options)).payload;
      } catch (error) {
        // jose looks at the claims only once the signature is right, and at `exp` last.
        if (error instanceof errors.JWTExpired && error.claim === 'exp') return error.payload;
        if (error instanceof errors.JWTClaimValidationFailed)
          throw unauthorized(
            `This token is not valid here: its ${error.claim} is ${error.reason === 'missing' ? 'missing' : 'wrong'}.`,
          );
      }
    }
    throw unauthorized('This token is not signed with a key that is known here.');
  }
}

function headerOf(token: string): JWSHeaderParameters {
  try {
    return decodeProtectedHeader(token);
  } catch {
    throw unknownToken();
  }
}
