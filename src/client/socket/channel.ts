import type { ServerMessage } from '../../routes/contract/socket.js';
import type { RoomstreamError } from '../error.js';

export type Received = Exclude<ServerMessage, { type: 'error' | 'heartbeat' }>;

/** What the server sends under one `ref`, in order. It has one reader. */
export class Channel {
  /** Characters that have arrived and have not been read. */
  backlog = 0;
  /** Is shown each message as it arrives, before its reader is. */
  onMessage: ((message: Received) => void) | undefined;
  /** Is told of a join's refused awareness, which ends nothing. */
  onAwarenessError: ((error: RoomstreamError) => void) | undefined;
  readonly #release: () => void;
  readonly #queue: { message: Received; length: number }[] = [];
  #end: { reason: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(
    readonly ref: number,
    /** The length of the message that opened it. */
    readonly sentLength: number,
    release: () => void,
  ) {
    this.#release = release;
  }

  get open(): boolean {
    return !this.#end;
  }

  push(message: Received, length: number): void {
    this.#queue.push({ message, length });
    this.backlog += length;
    this.onMessage?.(message);
    this.#wake?.();
  }

  /** Takes no more. The reader gets what has arrived, and then `reason` is thrown. */
  end(reason?: unknown): void {
    if (this.#end) return;
    this.#end = { reason };
    this.#release();
    this.#wake?.();
  }

  async next(): Promise<Received> {
    for (;;) {
      const first = this.#queue.shift();
      if (first) {
        this.backlog -= first.length;
        return first.message;
      }
      if (this.#end) throw this.#end.reason;
      await new Promise<void>((wake) => {
        this.#wake = wake;
      });
    }
  }
}
