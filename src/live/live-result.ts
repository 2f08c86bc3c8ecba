import type { Door, Failure } from './door.js';
import { type Follow, LiveCopy, sameJson } from './live-copy.js';
import type { ResultLine } from './types.js';

/** A collector's result that follows the room. At every moment it equals a collect at `revision`. */
export class LiveResult<Result = unknown, Thrown extends Failure = Failure> extends LiveCopy<
  { revision: number; result: Result },
  Thrown
> {
  #result: Result | undefined;

  /** @internal Resolves once it has the first result. */
  static open<Result, Thrown extends Failure>(
    door: Door<Thrown>,
    signal: AbortSignal | undefined,
    follow: Follow<ResultLine<Result>, Thrown>,
  ): Promise<LiveResult<Result, Thrown>> {
    const live = new LiveResult<Result, Thrown>(door);
    return live.start(follow, (line) => live.#take(line), signal);
  }

  get result(): Result {
    return this.#result as Result;
  }

  /** The result: the same value until it differs. */
  readonly getSnapshot = (): Result => this.result;

  #take(line: ResultLine<Result>): void {
    const { revision } = line;
    if (line.type === 'heartbeat') this.standAt(revision);
    else if (line.type === 'result') {
      // A new connection opens with the result, whether or not it has changed.
      const changed = !sameJson(this.#result, line.result);
      if (changed) this.#result = line.result;
      this.caughtUp(revision, changed ? { revision, result: line.result } : undefined);
    }
  }
}
