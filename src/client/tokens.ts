import { backoff } from '../live/retries.js';
import { type Signals, unlessAborted } from '../live/signals.js';
import { LONGEST_TIMER_MS } from '../stream/timers.js';
import { claimsOf } from './claims.js';
import { RoomstreamError } from './error.js';
import type { TokenSource } from './types.js';

const LONGEST_MARGIN_MS = 120_000;
const SHORTEST_USE_MS = 200;
const UNDELIVERED_MS = 2000;
/** What no header can carry as a token, and markup or JSON. */
const NO_TOKEN = /[^!-~]|^<.*>$|^\{.*\}$/;

/** The token in use. One from a function is replaced with a third of its life left, or two minutes. */
export class Tokens {
  readonly #source: Exclude<TokenSource, string> | undefined;
  readonly #timeout: number;
  readonly #watchers = new Set<(token: string) => void>();
  #token: string | undefined;
  #renewAt = 0;
  #expiresAt = 0;
  #failures = 0;
  /** How many tokens in a row the server has called withdrawn. */
  #withdrawn = 0;
  #asking: Promise<string> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(source: TokenSource | undefined, timeout: number) {
    if (typeof source === 'function') this.#source = source;
    else if (source && typeof source !== 'string')
      throw new TypeError('token must be a string, or a function that gives one.');
    else this.#token = source || undefined;
    this.#timeout = timeout;
  }

  get replaceable(): boolean {
    return this.#source !== undefined;
  }

  /** The user that the token is for, if it is a signed one. */
  async subject(): Promise<unknown> {
    return claimsOf(await this.#get())?.sub;
  }

  /** Runs `attempt` with a token, and after a 401 once more with a fresh one, if it is `repeatable`. */
  async use<Result>(
    signals: Signals,
    attempt: (token: string | undefined) => Promise<Result>,
    repeatable = () => true,
  ): Promise<Result> {
    for (let first = true; ; first = false) {
      const held = this.#get();
      const token = held instanceof Promise ? await unlessAborted(held, signals) : held;
      try {
        const result = await attempt(token);
        this.#withdrawn = 0;
        return result;
      } catch (error) {
        const replaceable = error instanceof RoomstreamError && this.refused(token, error);
        if (!(replaceable && first && repeatable())) throw error;
      }
    }
  }

  /** Gives a promise only when the token in hand has expired. */
  #get(): string | undefined | Promise<string> {
    if (!this.#source) return this.#token;
    const now = Date.now();
    if (now >= this.#expiresAt) return this.#ask();
    if (now >= this.#renewAt) this.#renew();
    return this.#token;
  }

  /** Whether `error` refuses `token`, and another is worth asking for. A withdrawn one is replaced only once. */
  refused(token: string | undefined, { status, code }: RoomstreamError): boolean {
    if (status !== 401) return false;
    if (token === this.#token && this.#expiresAt > 0) {
      this.#expiresAt = 0;
      this.#withdrawn = code === 'token-withdrawn' ? this.#withdrawn + 1 : 0;
    }
    return this.replaceable && this.#withdrawn < 2;
  }

  /** Takes the server's word for how long `token` lasts, since this clock may be wrong. */
  lasts(token: string | undefined, ms: number): void {
    if (token !== this.#token) return;
    this.#expiresAt = Date.now() + ms;
    this.#renewIn(Math.max(ms - Math.min(ms / 3, LONGEST_MARGIN_MS), SHORTEST_USE_MS));
  }

  /** A watcher could not hand `token` on, so another is asked for soon. */
  undelivered(token: string): void {
    if (token === this.#token) this.#renewIn(UNDELIVERED_MS);
  }

  /** Hands `watcher` each token after `held`. While anyone watches, one is asked for in time without any call. */
  watch(held: string | undefined, watcher: (token: string) => void): () => void {
    this.#watchers.add(watcher);
    this.#schedule();
    if (this.#token && this.#token !== held) watcher(this.#token);
    return () => {
      this.#watchers.delete(watcher);
      this.#schedule();
    };
  }

  #renewIn(ms: number): void {
    this.#renewAt = Date.now() + ms;
    this.#schedule();
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (!this.#source || this.#watchers.size === 0) return;
    const wait = Math.min(this.#renewAt - Date.now(), LONGEST_TIMER_MS);
    this.#timer = setTimeout(() => this.#renew(), Math.max(wait, 0));
  }

  /** The old token serves meanwhile, so a failure only means another try. */
  #renew(): void {
    this.#ask().catch(() => {});
  }

  #ask(): Promise<string> {
    this.#asking ??= this.#callSource().finally(() => {
      this.#asking = undefined;
    });
    return this.#asking;
  }

  async #callSource(): Promise<string> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error('it did not answer in time')), this.#timeout);
    });
    let fresh: string;
    try {
      fresh = checkToken(await Promise.race([this.#source?.(), late]), this.#token);
    } catch (cause) {
      this.#renewIn(backoff(++this.#failures));
      const message = `The token function failed: ${(cause as Error | undefined)?.message ?? cause}`;
      throw new RoomstreamError('no-token', 'not-applied', message, { cause });
    } finally {
      clearTimeout(timer);
    }
    const old = this.#token;
    this.#token = fresh;
    this.#failures = 0;
    this.lasts(fresh, lifeOf(fresh));
    if (fresh !== old) for (const watcher of [...this.#watchers]) watcher(fresh);
    return fresh;
  }
}

/** Milliseconds that a JWT has left. Where that cannot be told, it is used until it is refused. */
function lifeOf(token: string): number {
  const { exp = Number.NaN, iat = Number.NaN } = claimsOf(token) ?? {};
  // The time to `exp` is too long if this clock is behind, and may be negative if it is ahead.
  return Math.min(...[exp * 1000 - Date.now(), (exp - iat) * 1000].filter((ms) => ms > 0));
}

/** A function that gives the text of a reply gives an error page while its route fails. That must replace no token. */
function checkToken(given: unknown, last: string | undefined): string {
  const token = typeof given === 'string' ? given.trim() : '';
  if (!token) throw new TypeError('it gave no string');
  if (NO_TOKEN.test(token) || (claimsOf(last) && !claimsOf(token)))
    throw new TypeError('it gave a text that is no token, such as an error page');
  return token;
}
