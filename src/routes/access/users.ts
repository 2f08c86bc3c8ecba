import type { Budget } from '../../budget/budget.js';
import { Cache } from '../../budget/cache.js';
import type { Permits } from '../../budget/permits.js';
import type { Limits } from '../../model/limits.js';
import type { Withdrawals } from '../../room/withdrawals.js';
import type { Grant } from './grant.js';
import { Rates } from './rates.js';
import type { SignedTokens } from './signed-tokens.js';
import { UserRooms } from './user-rooms.js';

/** What access uses of the rooms that it guards. */
export interface Guarded {
  readonly limits: Limits;
  readonly budget: Budget;
  readonly permits: Permits;
  readonly withdrawals: Withdrawals;
}

/** Checking a signature costs more than a write, so the outcome is remembered this long. */
const REMEMBERED_MS = 60_000;

/** What one app keeps for the users of signed tokens. */
export class Users {
  readonly permits: Permits;
  readonly withdrawals: Withdrawals;
  readonly rates: Rates;
  readonly rooms: UserRooms;
  readonly #tokens: SignedTokens;
  readonly #grants: Cache<string, Grant>;

  constructor(tokens: SignedTokens, { limits, budget, permits, withdrawals }: Guarded) {
    this.permits = permits;
    this.withdrawals = withdrawals;
    this.rates = new Rates(limits, budget);
    this.rooms = new UserRooms(permits, budget);
    this.#tokens = tokens;
    this.#grants = new Cache(budget, { keptMs: REMEMBERED_MS });
  }

  /** The grant may have ended. By the time that it is given, `withdrawals` can tell. */
  grantOf(token: string): Grant | Promise<Grant> {
    const grant = this.#grants.get(token);
    return grant ? (this.withdrawals.catchUp()?.then(() => grant) ?? grant) : this.#verify(token);
  }

  async #verify(token: string): Promise<Grant> {
    const grant = await this.#tokens.verify(token);
    // A copy, because V8 keeps a token that was cut from a URL as a view of the whole URL.
    this.#grants.set(Buffer.from(token).toString(), grant, grant.bytes);
    await this.withdrawals.catchUp();
    return grant;
  }
}
