import type { CryptoKey, JWTPayload } from 'jose';
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import * as errors from 'jose/errors';
import { jwtVerify } from 'jose/jwt/verify';
import type { Budget, CacheAccount } from '../../budget/budget.js';
import { Problem } from '../../model/problem.js';
import { grantOf } from './claims.js';
import type { Grant } from './grant.js';
import { KeySet } from './key-set.js';
import { keyOfSecret } from './sign-token.js';

export interface SigningOptions {
  /** Secrets of HS256 tokens, each of 32 bytes or more. Give several to rotate them. */
  readonly jwtSecret?: string | readonly string[] | undefined;
  /** Where the public keys of a token issuer are. */
  readonly jwksUrl?: string | undefined;
  /** The `iss` that a token must have. */
  readonly jwtIssuer?: string | undefined;
  /** An `aud` that a token must have. */
  readonly jwtAudience?: string | undefined;
}

/** Checking a signature costs more than a write, so the outcome is remembered this long. */
const REMEMBERED_MS = 60_000;
/** For an issuer whose clock is ahead, and so whose `nbf` is. `exp` gets no such allowance. */
const CLOCK_SKEW_SECONDS = 30;

/** Turns signed tokens into grants. No message of this class quotes a token or a secret. */
export class SignedTokens {
  readonly #secrets: Uint8Array[];
  readonly #keySet: KeySet | undefined;
  readonly #expected: { issuer: string | undefined; audience: string | undefined };
  readonly #grants = new Map<string, Grant>();
  #account: CacheAccount | undefined;
  #rememberedSince = 0;

  constructor({ jwtSecret = [], jwksUrl, jwtIssuer, jwtAudience }: SigningOptions) {
    this.#secrets = [jwtSecret].flat().map(keyOfSecret);
    this.#keySet = jwksUrl === undefined ? undefined : new KeySet(jwksUrl);
    this.#expected = { issuer: jwtIssuer, audience: jwtAudience };
    if (jwtIssuer === '' || jwtAudience === '') throw new Error('a JWT issuer or audience must not be empty');
    if (!this.any && (jwtIssuer ?? jwtAudience) !== undefined)
      throw new Error('a JWT issuer or audience needs a JWT secret or a JWKS URL');
  }

  get any(): boolean {
    return this.#secrets.length > 0 || this.#keySet !== undefined;
  }

  /** The grant may have expired: that is for the caller to say, who can then name its subject. */
  grantOf(token: string, budget: Budget): Grant | Promise<Grant> {
    this.#account ??= budget.cache(() => this.#grants.clear());
    const account = this.#account;
    if (Date.now() - this.#rememberedSince > REMEMBERED_MS) {
      account.drop();
      this.#rememberedSince = Date.now();
    }
    return (
      this.#grants.get(token) ??
      this.#verify(token).then((grant) => {
        if (!this.#grants.has(token) && account.tryGrow(500 + 3 * token.length))
          this.#grants.set(token, grant);
        return grant;
      })
    );
  }

  async #verify(token: string): Promise<Grant> {
    const claims = await this.#claimsOf(token);
    try {
      return grantOf(claims);
    } catch (error) {
      throw error instanceof Problem ? unauthorized(`This token is not valid. ${error.message}`) : error;
    }
  }

  async #claimsOf(token: string): Promise<JWTPayload> {
    for (const key of await this.#keysFor(token)) {
      const algorithms = key instanceof Uint8Array ? ['HS256'] : undefined;
      try {
        return (
          await jwtVerify(token, key, { ...this.#expected, algorithms, clockTolerance: CLOCK_SKEW_SECONDS })
        ).payload;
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

  /** The header only narrows the search. Each key is used with its own algorithm alone. */
  async #keysFor(token: string): Promise<(Uint8Array | CryptoKey)[]> {
    let header: ReturnType<typeof decodeProtectedHeader>;
    try {
      header = decodeProtectedHeader(token);
    } catch {
      throw unknownToken();
    }
    return header.alg === 'HS256' ? this.#secrets : ((await this.#keySet?.keysFor(header)) ?? []);
  }
}

export function unauthorized(detail: string): Problem {
  return new Problem(401, 'unauthorized', detail);
}

export function unknownToken(): Problem {
  return unauthorized('This token is not known here.');
}

export function tokenExpired(): Problem {
  return unauthorized('This token has expired.');
}
