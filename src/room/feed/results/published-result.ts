import type { Account } from '../../../budget/budget.js';
import { jsonText } from '../../../model/json-text.js';
import type { Problem } from '../../../model/problem.js';

/** The result as JSON text, or why the room at this revision has none. */
export type Outcome =
  | { readonly type: 'result'; readonly revision: number; readonly result: string }
  | { readonly type: 'problem'; readonly revision: number; readonly problem: Problem };

/** What a feed of results yields. Its consumers get the same arrays of these, so a door can encode them once. */
export type ResultEvent = Outcome | { readonly type: 'heartbeat'; readonly revision: number };

/** The JSON text of each event, without a newline. Every door sends these. */
export function resultLines(events: readonly ResultEvent[]): string[] {
  return events.map((event) => {
    const value = event.type === 'heartbeat' ? '' : `,"${event.type}":${textOf(event)}`;
    return `{"type":"${event.type}","revision":${event.revision}${value}}`;
  });
}

export function textOf(outcome: Outcome): string {
  if (outcome.type === 'result') return outcome.result;
  const { status, code, message, members } = outcome.problem;
  return jsonText({ status, title: 'Unprocessable Entity', detail: message, code, ...members });
}

/** The outcome at one revision. It is paid for while it is the latest, and while anyone is sending it. */
export class PublishedResult {
  readonly events: readonly ResultEvent[];
  readonly #account: Account;
  #holders = 1;

  /** `edition` counts the times that the outcome has differed from the one before. */
  constructor(
    readonly outcome: Outcome,
    readonly edition: number,
    account: Account,
  ) {
    // The result itself, and the text that the doors encode it to.
    account.grow(3 * textOf(outcome).length);
    this.#account = account;
    this.events = [outcome];
  }

  get revision(): number {
    return this.outcome.revision;
  }

  hold(): this {
    this.#holders++;
    return this;
  }

  release(): void {
    if (--this.#holders === 0) this.#account.close();
  }
}
