import type { Account } from '../../../budget/budget.js';

/** What a feed of results yields. Its consumers get the same arrays of these, so a door can encode them once. */
export type ResultEvent =
  | { readonly type: 'result'; readonly revision: number /** JSON text. */; readonly result: string }
  | { readonly type: 'heartbeat'; readonly revision: number };

/** The JSON text of each event, without a newline. Every door sends these. */
export function resultLines(events: readonly ResultEvent[]): string[] {
  return events.map((event) => {
    const result = event.type === 'result' ? `,"result":${event.result}` : '';
    return `{"type":"${event.type}","revision":${event.revision}${result}}`;
  });
}

/** The result at one revision. It is paid for while it is the latest, and while anyone is sending it. */
export class PublishedResult {
  readonly events: readonly ResultEvent[];
  readonly #account: Account;
  #holders = 1;

  /** `edition` counts the times that the result has differed from the one before. */
  constructor(
    readonly revision: number,
    readonly result: string,
    readonly edition: number,
    account: Account,
  ) {
    // The result itself, and the text that the doors encode it to.
    account.grow(3 * result.length);
    this.#account = account;
    this.events = [{ type: 'result', revision, result }];
  }

  hold(): this {
    this.#holders++;
    return this;
  }

  release(): void {
    if (--this.#holders === 0) this.#account.close();
  }
}
