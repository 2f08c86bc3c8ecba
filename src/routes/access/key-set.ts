import type { CryptoKey, JWK, JWSHeaderParameters } from 'jose';
import * as errors from 'jose/errors';
import { createLocalJWKSet } from 'jose/jwks/local';
import { createRemoteJWKSet } from 'jose/jwks/remote';
import { notApplied } from '../../model/problem.js';

/** Keys are fetched again at this age, which is how one that was withdrawn stops working. */
const FRESH_MS = 5 * 60_000;
/** While the URL fails, the last keys serve up to this age. */
const USABLE_MS = 60 * 60_000;
/** The least time between fetches, so that made-up key ids cannot flood the issuer. */
const COOLDOWN_MS = 5000;

/** The public keys at a JWKS URL. */
export class KeySet {
  readonly #remote: ReturnType<typeof createRemoteJWKSet>;
  #keys: ReturnType<typeof createLocalJWKSet> | undefined;
  #fetchedAt = Number.NEGATIVE_INFINITY;
  #triedAt = Number.NEGATIVE_INFINITY;
  #fetching: Promise<void> | undefined;
  #failure: unknown;

  constructor(url: string) {
    if (!URL.canParse(url) || !/^https?:$/.test(new URL(url).protocol))
      throw new Error('the JWKS URL must start with https:// or http://');
    this.#remote = createRemoteJWKSet(new URL(url));
  }

  /** The keys that could have signed a token with this header. An unknown one may be new, so it is looked for. */
  async keysFor(header: JWSHeaderParameters): Promise<CryptoKey[]> {
    if (Date.now() - this.#fetchedAt > FRESH_MS) await this.#refresh();
    const known = await this.#matching(header);
    if (known.length > 0) return known;
    await this.#refresh();
    return this.#matching(header);
  }

  async #matching(header: JWSHeaderParameters): Promise<CryptoKey[]> {
    if (!this.#keys || Date.now() - this.#fetchedAt > USABLE_MS)
      throw notApplied('The keys that tokens are signed with cannot be fetched.', this.#failure);
    const keys: CryptoKey[] = [];
    try {
      keys.push(await this.#keys(header));
    } catch (error) {
      if (error instanceof errors.JWKSMultipleMatchingKeys) for await (const key of error) keys.push(key);
    }
    return keys;
  }

  async #refresh(): Promise<void> {
    if (Date.now() - this.#triedAt >= COOLDOWN_MS) {
      this.#triedAt = Date.now();
      this.#fetching = this.#fetch();
    }
    await this.#fetching;
  }

  async #fetch(): Promise<void> {
    try {
      await this.#remote.reload();
      this.#keys = createLocalJWKSet({ keys: this.#remote.jwks()?.keys.map(withAlgorithm) ?? [] });
      this.#fetchedAt = Date.now();
    } catch (error) {
      this.#failure = error;
    }
  }
}

/** A curve allows one algorithm, but an RSA key that names none would take whichever a token asked for. */
function withAlgorithm(key: JWK): JWK {
  return key.kty === 'RSA' ? { alg: 'RS256', ...key } : key;
}
