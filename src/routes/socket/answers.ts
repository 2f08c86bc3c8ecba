import type { Account } from '../../budget/budget.js';
import type { Wire } from './wire.js';

/** With this much under way, a socket begins no further message. It is about a hundred small writes. */
const WINDOW_BYTES = 256 * 1024;
const ANSWER_BYTES = 1500;

/** Sends the answers to one socket's messages in their order, however the writes behind them end. */
export class Answers {
  readonly #wire: Wire;
  readonly #account: Account;
  #sent: Promise<void> | undefined;

  constructor(wire: Wire, account: Account) {
    this.#wire = wire;
    this.#account = account;
  }

  get isFull(): boolean {
    return this.#account.bytes >= WINDOW_BYTES;
  }

  /** Resolves once all answers so far are on their way. */
  get sent(): Promise<void> | undefined {
    return this.#sent;
  }

  /** `answer` never rejects. `messageBytes` are what its message keeps in memory until then. */
  add(answer: string | Promise<string>, messageBytes = 0): void {
    this.#sent = this.#send(this.#sent, answer, ANSWER_BYTES + messageBytes);
  }

  async #send(earlier: Promise<void> | undefined, answer: string | Promise<string>, bytes: number) {
    const account = this.#account;
    account.set(account.bytes + bytes);
    const text = await answer;
    account.set(account.bytes + text.length);
    await earlier;
    this.#wire.send(text);
    if (this.#wire.congested) await this.#wire.drained();
    account.shrink(bytes + text.length);
  }
}
