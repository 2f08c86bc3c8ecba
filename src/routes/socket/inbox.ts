import type { Account } from '../../budget/budget.js';
import type { TimeSlice, Waiter } from './time-slice.js';
import type { Wire } from './wire.js';

/** While this many bytes of messages wait to be begun, no more are read. */
const BACKLOG_BYTES = 64 * 1024;
/** Up to this much is never refused, because a full budget must still take a leave. */
const SMALL_BYTES = 8 * 1024;
const MESSAGE_BYTES = 256;

/** The messages of one socket that have not been begun. It begins them one at a time, in order. */
export class Inbox implements Waiter {
  readonly #wire: Wire;
  readonly #slice: TimeSlice;
  readonly #account: Account;
  readonly #begin: (bytes: Buffer) => Promise<void>;
  #waiting: Buffer[] = [];
  #waitingBytes = 0;
  #partialBytes = 0;
  #busy = false;
  #emptied: Promise<void> | undefined;
  #onEmptied: (() => void) | undefined;

  /** `begin` resolves once the next message may be begun, and never rejects. */
  constructor(wire: Wire, slice: TimeSlice, account: Account, begin: (bytes: Buffer) => Promise<void>) {
    this.#wire = wire;
    this.#slice = slice;
    this.#account = account;
    this.#begin = begin;
  }

  add(bytes: Buffer): void {
    this.#waiting.push(bytes);
    this.#waitingBytes += MESSAGE_BYTES + bytes.length;
    this.#recount();
    if (!this.#busy) {
      this.#busy = true;
      this.wake();
    }
    if (this.#waitingBytes >= BACKLOG_BYTES && !this.#emptied) void this.#wire.holdUntil(this.emptied());
  }

  /** Counts what has arrived of the next message. Throws a 503 if the budget has no space for so much. */
  countPartial(bytes: number): void {
    this.#partialBytes = bytes;
    this.#recount();
    if (this.#account.bytes > SMALL_BYTES) this.#account.require(SMALL_BYTES);
  }

  /** Resolves once every message so far has been begun. */
  emptied(): Promise<void> {
    if (!this.#busy) return Promise.resolve();
    this.#emptied ??= new Promise((resolve) => {
      this.#onEmptied = resolve;
    });
    return this.#emptied;
  }

  /** Drops the messages that have not been begun. */
  clear(): void {
    this.#waiting = [];
    this.#waitingBytes = 0;
  }

  wake(): void {
    const bytes = this.#waiting[0];
    if (!bytes) {
      this.#busy = false;
      this.#onEmptied?.();
      this.#emptied = this.#onEmptied = undefined;
    } else if (this.#slice.allows(this)) {
      this.#waiting.shift();
      this.#waitingBytes -= MESSAGE_BYTES + bytes.length;
      void this.#begin(bytes).then(() => {
        this.#recount();
        this.wake();
      });
    }
  }

  #recount(): void {
    this.#account.set(this.#waitingBytes + this.#partialBytes);
  }
}
