import type { Account } from '../../budget/budget.js';
import type { Limits } from '../../model/limits.js';

/** What holds for every write to the rooms of one store. */
export interface Rules {
  readonly limits: Limits;
  /** Hashes the ids of erased people. */
  readonly secret: string;
  readonly retention: { readonly current: { readonly seconds: number } };
  /** How long a `seq` outlasts its person. Without it, as long as an erasure's record. */
  readonly keepSeqSeconds?: number | undefined;
}

/** What the writes of one batch are decided under. */
export interface Terms {
  readonly rules: Rules;
  /** By the store's clock. */
  readonly now: number;
  readonly epoch: string;
  /** False lets the renewal of a short lease stay in memory. */
  readonly storeRenewals: boolean;
  /** Pays for what the batch adds, until the rooms themselves do. */
  readonly account: Account;
  readonly residency: { makeSpaceFor(occupants: number): void };
}
