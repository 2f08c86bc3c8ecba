import type { Door } from '../live/door.js';
import { invalid, notApplied, Problem } from '../model/problem.js';
import type { RoomSet } from '../room/room-set.js';
import { type CallName, checkCall, type Sent } from './options.js';

/** What embedded calls pass through on their way to the rooms, and what joins and live copies need of it. */
export class EmbeddedDoor implements Door<Problem> {
  readonly retries = 3;
  readonly leavesOnClose = new Set<() => Promise<unknown>>();

  constructor(readonly rooms: RoomSet) {}

  get closing(): AbortSignal {
    return this.rooms.closing;
  }

  /** Throws unless the call may go ahead, and gives its options as a room takes them. */
  check<Options extends object>(call: CallName, options: Options): Sent<Options> {
    const sent = checkCall(call, options);
    (options as { signal?: AbortSignal }).signal?.throwIfAborted();
    this.rooms.checkOpen();
    return sent;
  }

  /** Adds the epoch, which over HTTP is a header, to the answer of a call. */
  async inEpoch<Answer>(call: () => Promise<Answer>): Promise<Answer & { epoch: string }> {
    const { epoch } = this.rooms;
    return { ...(await call()), epoch };
  }

  /** Leaves whatever was joined, and closes the rooms. */
  async close(): Promise<void> {
    // A leave that fails is no loss: its lease expires.
    if (this.leavesOnClose.size > 0)
      await Promise.allSettled([...this.leavesOnClose].map((leave) => leave()));
    await this.rooms.close();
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
