import type { Door, Failure } from './door.js';
import { sameJson } from './json.js';
import { type Follow, LiveCopy } from './live-copy.js';
import type { CollectProblem, ResultLine } from './types.js';

/** A collector's result that follows the room. At every moment it equals a collect at `revision`. */
export class LiveResult<Result = unknown, Thrown extends Failure = Failure> extends LiveCopy<
  { revision: number; result: Result },
  Thrown
> {
  #result: Result | undefined;
  #problem: CollectProblem | undefined;

  /** @internal Resolves once it has the first result. */
  static open<Result, Thrown extends Failure>(
    door: Door<Thrown>,
    signal: AbortSignal | undefined,
    follow: Follow<ResultLine<Result>, Thrown>,
  ): Promise<LiveResult<Result, Thrown>> {
    const live = new LiveResult<Result, Thrown>(door);
    return live.start(follow, signal, { take: (line) => live.#take(line) });
  }

  /** While there is a `problem`, the last result before it. */
  get result(): Result {
    return this.#result as Result;
  }

  /** Why the room's data gives no result just now, such as a text among the values of a sum. */
  get problem(): CollectProblem | undefined {
    return this.#problem;
  }

  /** The result: the same value until it differs. */
  readonly getSnapshot = (): Result => this.result;

  #take(line: ResultLine<Result>): void {
    const { revision } = line;
    if (line.type === 'heartbeat') this.standAt(revision);
    else if (line.type === 'problem') this.#takeProblem(revision, line.problem);
    else if (line.type === 'result') {
      // A new connection opens with the result, whether or not it has changed.
      const changed = this.#problem !== undefined || !sameJson(this.#result, line.result);
      this.#problem = undefined;
      if (changed) this.#result = line.result;
      this.caughtUp(revision, changed ? { revision, result: line.result } : undefined);
    }
  }

  #takeProblem(revision: number, problem: CollectProblem): void {
    const changed = problem.detail !== this.#problem?.detail;
    if (changed) this.#problem = problem;
    this.caughtUp(revision, undefined);
    if (!changed) return;
    this.notify();
    this.emit('problem', problem);
  }
}
