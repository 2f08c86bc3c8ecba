import { setTimeout as sleep } from 'node:timers/promises';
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
const COOLDOWN_MS = 3000;
/** How long a fetch may hold up tokens whose key is known. */
const PATIENCE_MS = 200;
/** Anyone can make up a key id, so the requests that wait for a fetch must not draw on the budget. */
const MOST_WAITING = 500;

interface Fetched {
  readonly at: number;
  readonly find: ReturnType<typeof createLocalJWKSet>;
  readonly ids: ReadonlySet<string | undefined>;
}

/** The public keys at a JWKS URL. */
export class KeySet {
  readonly #remote: ReturnType<typeof createRemoteJWKSet>;
  #fetched: Fetched | undefined;
  #failure: unknown;
  #triedAt = Number.NEGATIVE_INFINITY;
  /** The fetch that is under way, or that waits for the cooldown to end. */
  #fetching: Promise<void> | undefined;
  #patience: Promise<unknown> | undefined;
  #waiting = 0;

  constructor(url: string) {
    if (!URL.canParse(url) || !/^https?:$/.test(new URL(url).protocol))
      throw new Error('the JWKS URL must start with https:// or http://');
    this.#remote = createRemoteJWKSet(new URL(url));
  }

  /**
   * The keys that could have signed a token with this header, the known ones first. A 401 ends a live
   * copy for good, so a key that may be new is looked for, and it is a 503 if that cannot be done.
   */
  async *keysFor(header: JWSHeaderParameters): AsyncGenerator<CryptoKey> {
    const known = await this.#known();
    if (known) yield* matching(known, header);
    if (header.kid !== undefined && known?.ids.has(header.kid)) return;
    if (this.#waiting >= MOST_WAITING) throw notApplied('Too many tokens are waiting for a signing key.');
    this.#waiting++;
    await this.#refresh();
    this.#waiting--;
    if (!this.#fetched || this.#failure)
      throw notApplied('The keys that tokens are signed with cannot be fetched.', this.#failure);
    yield* matching(this.#fetched, header);
  }

  async #known(): Promise<Fetched | undefined> {
    const age = Date.now() - (this.#fetched?.at ?? Number.NEGATIVE_INFINITY);
    if (age > USABLE_MS) return undefined;
    if (age > FRESH_MS) {
      const fetching = this.#refresh();
      // Started once for each ageing of the keys, so a URL that hangs or fails holds up no later token.
      this.#patience ??= Promise.race([fetching, sleep(PATIENCE_MS)]);
      await this.#patience;
    }
    return this.#fetched;
  }

  #refresh(): Promise<void> {
    this.#fetching ??= this.#fetch().finally(() => {
      this.#fetching = undefined;
    });
    return this.#fetching;
  }

  async #fetch(): Promise<void> {
    const cooldown = Math.min(COOLDOWN_MS, this.#triedAt + COOLDOWN_MS - Date.now());
    if (cooldown > 0) await sleep(cooldown, undefined, { ref: false });
    this.#triedAt = Date.now();
    try {
      await this.#remote.reload();
      const keys = this.#remote.jwks()?.keys.map(withAlgorithm) ?? [];
      const ids = new Set(keys.map(({ kid }) => kid));
      this.#fetched = { at: Date.now(), find: createLocalJWKSet({ keys }), ids };
      this.#failure = undefined;
      this.#patience = undefined;
    } catch (error) {
      this.#failure = error;
    }
  }
}

async function* matching({ find }: Fetched, header: JWSHeaderParameters): AsyncGenerator<CryptoKey> {
  try {
    yield await find(header);
  } catch (error) {
    if (error instanceof errors.JWKSMultipleMatchingKeys) yield* error;
  }
}

/** A curve allows one algorithm, but an RSA key that names none would take whichever a token asked for. */
function withAlgorithm(key: JWK): JWK {
  return key.kty === 'RSA' ? { alg: 'RS256', ...key } : key;
}
