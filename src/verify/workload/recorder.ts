import { RoomstreamError } from '../../client/index.js';
import type { Operation } from '../history.js';

type Attempt = Pick<Operation, 'number' | 'start' | 'end' | 'outcome'>;
export type Request<Kind extends Operation> = Omit<Kind, keyof Attempt>;

/** Refusals that say something about the room's state. */
const ANSWERS = new Set(['not-in-room', 'room-full', 'revision-mismatch']);

export class Recorder {
  readonly operations: Operation[] = [];
  /** Those that replies have named. */
  readonly epochs = new Set<string>();
  readonly #origin = performance.now();

  /** Microseconds since the run began. */
  get now(): number {
    return Math.floor((performance.now() - this.#origin) * 1000);
  }

  /** Times `send`, which fills in the operation from the reply. A failure is an outcome and is not thrown. */
  async record<Kind extends Operation>(
    request: Request<Kind>,
    send: (operation: Kind) => Promise<void>,
  ): Promise<Kind> {
    const attempt: Attempt = { number: this.operations.length + 1, start: this.now, end: 0, outcome: 'ok' };
    const operation = Object.assign(attempt, request) as Kind;
    this.operations.push(operation);
    try {
      await send(operation);
    } catch (error) {
      Object.assign(operation, failureOf(error));
    }
    operation.end = this.now;
    return operation;
  }
}

function failureOf(error: unknown): Pick<Operation, 'outcome' | 'status' | 'code'> {
  // Either the run gave up waiting, or the reply was JSON of the wrong shape.
  if (!(error instanceof RoomstreamError))
    return { outcome: 'unknown', code: (error as Error).name === 'AbortError' ? 'timeout' : 'bad-reply' };
  const { code, status } = error;
  if (error.outcome === 'unknown') return { outcome: 'unknown', code, status };
  return { outcome: ANSWERS.has(code) ? 'refused' : 'failed', code, status };
}
