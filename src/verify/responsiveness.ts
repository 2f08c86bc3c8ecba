import { type History, hasFailed, isLasting, isList } from './history.js';
import { Watermark } from './watermark.js';

/** A request that takes longer, or as long a time with no request, may hide a server that was frozen. */
const PROMPT_MICROSECONDS = 1e6;

/**
 * When the service was seen to keep up. Only then can something be called late: a server that was down,
 * frozen or starved owes each lease a grace, and a verifier that was starved saw nothing.
 */
export class Responsiveness {
  readonly slack: number;
  readonly #troubles = new Watermark(0);

  constructor({ operations, slack = Infinity }: History) {
    this.slack = slack;
    let watchedUntil = 0;
    for (const operation of operations.toSorted((a, b) => a.start - b.start)) {
      const { start, end } = operation;
      const timed = !isLasting(operation) && !isList(operation);
      if (start - watchedUntil > PROMPT_MICROSECONDS) this.#troubles.raise(start - 1, start, operation);
      if (hasFailed(operation) || (timed && end - start > PROMPT_MICROSECONDS))
        this.#troubles.raise(start - 1, end, operation);
      if (timed) watchedUntil = Math.max(watchedUntil, end);
    }
  }

  /** The start of the stretch of prompt answers that lasted until `time`. It is no earlier than `time` if there was none. */
  promptSince(time: number): number {
    return this.#troubles.before(time).value;
  }
}
