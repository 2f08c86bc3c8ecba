import type { Door } from '../live/door.js';
import { checkEpoch } from '../model/epoch.js';
import { invalid, notApplied, Problem } from '../model/problem.js';
import { type CallName, checkCall } from './options.js';

/** What the calls on one `Rooms` pass through, from its opening to its close. */
export class EmbeddedDoor implements Door<Problem> {
  readonly retries = 3;
  readonly leavesOnClose = new Set<() => Promise<unknown>>();
  readonly #closing = new AbortController();

  constructor(readonly epoch: string) {}

  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  /** Throws unless the call may go ahead. */
  admit(
    call: CallName,
    options: { readonly epoch?: string | undefined; readonly signal?: AbortSignal | undefined },
  ): void {
    checkCall(call, options);
    options.signal?.throwIfAborted();
    this.closing.throwIfAborted();
    checkEpoch(options.epoch, this.epoch);
  }

  /** Leaves whatever was joined. From then on every call is refused. */
  async close(): Promise<void> {
    // A leave that fails is no loss: its lease expires.
    if (this.leavesOnClose.size > 0)
      await Promise.allSettled([...this.leavesOnClose].map((leave) => leave()));
    this.#closing.abort(this.failure('closed', 'The rooms are closed.'));
  }

  once(): object {
    return {};
  }

  failure(code: 'closed' | 'invalid-request' | 'truncated', message: string): Problem {
    if (code === 'closed') return new Problem(503, code, message);
    return code === 'truncated' ? notApplied(message) : invalid(message);
  }

  isFailure(error: unknown): error is Problem {
    return error instanceof Problem;
  }

  isTemporary({ status, code }: Problem): boolean {
    return status === 429 || (status === 503 && code !== 'closed');
  }
}
