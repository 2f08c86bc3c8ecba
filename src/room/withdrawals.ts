import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Account, Budget } from '../budget/budget.js';
import { OnDispose } from '../budget/resources.js';
import { checkName } from '../model/names.js';
import type { Store } from './store.js';

/** How often `poll` is to be called. It asks the store, because a notification could be lost. */
export const WITHDRAWALS_POLL_MS = 400;
/** A node that has not heard from a shared store for this long accepts no token until it has. */
const STALE_MS = 1000;
const CUT_OFF_BYTES = 120;

/** Whom a token stands for. */
interface Holder {
  readonly subject: string;
}

/**
 * For each user whose tokens were withdrawn, the second from which new ones are good. Each node keeps them
 * all, and for ever, since a token without `iat` never becomes good again. They are stored under a keyed
 * hash, so that they do not keep the id of someone who is erased.
 */
export class Withdrawals {
  readonly #store: Pick<Store, 'facts' | 'secret' | 'shared'>;
  readonly #account: Account;
  readonly #cutOffs = new Map<string, number>();
  readonly #listeners = new Map<string, Set<() => void>>();
  readonly #keys = new WeakMap<Holder, string>();
  #mark: string | undefined;
  /** When the last read that succeeded began. Undefined until a signed token has come. */
  #readAt: number | undefined;
  #reading: Promise<void> | undefined;

  constructor(store: Pick<Store, 'facts' | 'secret' | 'shared'>, budget: Budget) {
    this.#store = store;
    this.#account = budget.open();
  }

  /** It answers in the next whole second, because `iat` counts no finer: a token signed after that is good. */
  async withdraw(subject: string): Promise<{ before: string }> {
    const key = this.#keyOf({ subject: checkName('id', subject) });
    const cutOff = Math.floor(Date.now() / 1000) + 1;
    try {
      await this.#store.facts.write('withdrawn', [[key, cutOff]], { onlyRaise: true });
    } catch (error) {
      // It may have been stored all the same.
      await this.#read().catch(() => {});
      throw error;
    }
    this.#learn(key, cutOff);
    // A timer may fire a millisecond early.
    await sleep(Math.max(0, cutOff * 1000 - Date.now()) + 2);
    return { before: new Date(cutOff * 1000).toISOString() };
  }

  /** If it gives a promise, `cutOffOf` cannot be trusted until that has resolved. */
  catchUp(): Promise<void> | undefined {
    const readAt = this.#readAt;
    const isFresh = readAt !== undefined && (!this.#store.shared || performance.now() - readAt < STALE_MS);
    return isFresh ? undefined : this.#read();
  }

  /** In seconds since 1970. Tokens that were issued before it are withdrawn. */
  cutOffOf(holder: Holder): number | undefined {
    return this.#cutOffs.size === 0 ? undefined : this.#cutOffs.get(this.#keyOf(holder));
  }

  /** Calls `listener` whenever the holder's cut-off rises. */
  watch(holder: Holder, listener: () => void): Disposable {
    const key = this.#keyOf(holder);
    const listeners = this.#listeners.get(key) ?? new Set();
    this.#listeners.set(key, listeners.add(listener));
    return new OnDispose(() => {
      if (listeners.delete(listener) && listeners.size === 0) this.#listeners.delete(key);
    });
  }

  /** Learns what other nodes have withdrawn. */
  async poll(): Promise<void> {
    if (this.#store.shared && this.#readAt !== undefined) await this.#read();
  }

  #read(): Promise<void> {
    this.#reading ??= this.#readNow().finally(() => {
      this.#reading = undefined;
    });
    return this.#reading;
  }

  async #readNow(): Promise<void> {
    const began = performance.now();
    const { facts, mark } = await this.#store.facts.read('withdrawn', this.#mark);
    for (const [key, cutOff] of facts) this.#learn(key, cutOff);
    [this.#mark, this.#readAt] = [mark, began];
  }

  #learn(key: string, cutOff: number): void {
    if (cutOff <= (this.#cutOffs.get(key) ?? 0)) return;
    this.#cutOffs.set(key, cutOff);
    this.#account.set(CUT_OFF_BYTES * this.#cutOffs.size);
    for (const listener of this.#listeners.get(key) ?? []) listener();
  }

  #keyOf(holder: Holder): string {
    let key = this.#keys.get(holder);
    if (!key) {
      // No room's name is empty, so this is not the hash of an erasure.
      const hash = createHmac('sha256', this.#store.secret).update(`\n${holder.subject}`).digest();
      key = hash.toString('base64url', 0, 16);
      this.#keys.set(holder, key);
    }
    return key;
  }
}
