import type { Chain } from '../engine/chain.js';
import { immediate, isThenable, USE_TO_ASYNC } from '../engine/promises.js';
import { ALL, CHUNK, EMPTY, END, type Plan, type Pull, UNKNOWN, WAIT } from '../engine/protocol.js';
import { Turn } from '../engine/turn.js';
import { describe, requireFunctions } from '../errors.js';
import type { AsyncGatherer, ComposedGatherer, Downstream } from './gatherer.js';
import { stage } from './stages.js';

/** Later stages run only between calls, so a call that pushes until it is refused might never end. */
const MOST_PUSHED = 2 ** 25;

/** Runs one gatherer, and is its downstream. */
class Gathering<T, A, R> implements Downstream<R> {
  readonly #upstream: Pull<T>;
  readonly #chain: Chain;
  readonly #gatherer: AsyncGatherer<T, A, R>;
  readonly #waits: boolean;
  #most: number;
  #state: A | undefined;
  #phase: 'new' | 'reading' | 'finishing' | 'done' = 'new';
  #chunk: readonly T[] = EMPTY;
  #at = 0;
  #out: R[] = [];
  #failure: { error: unknown } | undefined;
  /** A promise from the gatherer is pending. */
  #busy = false;
  /** The last pull answered WAIT. */
  #asleep = false;
  #signal: AbortSignal | undefined;

  constructor(plan: Plan<T>, gatherer: AsyncGatherer<T, A, R>, waits: boolean, most: number) {
    this.#upstream = plan.open(Infinity);
    this.#chain = plan.chain;
    this.#gatherer = gatherer;
    this.#waits = waits;
    this.#most = most;
  }

  // An arrow, so that it can be passed on alone.
  readonly push = (element: R): boolean => {
    if (this.isRejecting()) return false;
    if (this.#out.push(element) > MOST_PUSHED) {
      throw new RangeError(`One call pushed over ${MOST_PUSHED} elements; use flatMap, which is lazy`);
    }
    this.#wake();
    return --this.#most > 0;
  };

  isRejecting(): boolean {
    const ended = this.#phase === 'done' && !this.#busy;
    return ended || this.#most <= 0 || this.#chain.halted || this.#failure !== undefined;
  }

  fail(error: unknown): void {
    this.#failure ??= { error };
    this.#wake();
  }

  get signal(): AbortSignal {
    if (!this.#signal) {
      const controller = new AbortController();
      this.#signal = controller.signal;
      if (this.#chain.closed) controller.abort();
      else this.#chain.onCloseFirst(() => controller.abort());
    }
    return this.#signal;
  }

  readonly pull: Pull<R> = (want) => {
    let starved = false;
    try {
      if (this.#out.length === 0 && !this.#busy && !this.#failure) starved = this.#advance(want);
    } catch (error) {
      this.fail(error);
    }
    const out = this.#out;
    if (out.length > 0) {
      this.#out = [];
      return out;
    }
    if (this.#failure) throw this.#failure.error;
    this.#asleep = starved || this.#busy;
    if (this.#asleep) return WAIT;
    return this.#phase === 'done' ? END : EMPTY;
  };

  /** Does the next piece of work, and answers whether the source is waiting. */
  #advance(want: number): boolean {
    const gatherer = this.#gatherer;
    if (this.#phase === 'new') {
      this.#state = immediate('An initializer', gatherer.initializer?.());
      this.#phase = 'reading';
    } else if (this.#phase === 'finishing') {
      this.#await(gatherer.finisher?.(this.#state as A, this));
      this.#phase = 'done';
    } else if (this.#phase === 'reading') {
      if (this.#at === this.#chunk.length) {
        const chunk = this.#upstream(gatherer.greedy && want === ALL ? ALL : 1);
        if (chunk === WAIT) return true;
        if (chunk === END) this.#phase = 'finishing';
        this.#chunk = chunk ?? EMPTY;
        this.#at = 0;
      }
      this.#integrate(Math.min(want, CHUNK));
    }
    return false;
  }

  #integrate(want: number): void {
    const turn = new Turn(this.#chain);
    const chunk = this.#chunk;
    while (this.#at < chunk.length && this.#out.length < want && !this.#failure && !turn.over()) {
      const verdict = this.#gatherer.integrator(this.#state as A, chunk[this.#at++] as T, this);
      if (verdict === false) this.#phase = 'finishing';
      if (verdict === false || this.#await(verdict)) return;
    }
  }

  /** Answers whether `answer` is a promise, which then holds up the next call. */
  #await(answer: unknown): boolean {
    if (!isThenable(answer)) return false;
    if (!this.#waits) immediate('A gatherer', answer, USE_TO_ASYNC);
    this.#busy = true;
    Promise.resolve(answer).then(
      (verdict) => {
        if (verdict === false && this.#phase === 'reading') this.#phase = 'finishing';
        this.#busy = false;
        this.#wake();
      },
      (error) => this.fail(error),
    );
    return true;
  }

  #wake(): void {
    if (!this.#asleep) return;
    this.#asleep = false;
    this.#chain.wake();
  }
}

export function stepsOf(caller: string, gatherer: unknown): ComposedGatherer<never, unknown>['steps'] {
  const duck = gatherer as Partial<ComposedGatherer<never, unknown> & AsyncGatherer<never, unknown, unknown>>;
  if (duck?.andThen && duck.steps) return duck.steps;
  if (typeof duck?.integrator !== 'function') {
    throw new TypeError(`${caller} needs a gatherer, but ${describe(gatherer)} has no integrator`);
  }
  requireFunctions(caller, ...[duck.initializer, duck.finisher].filter((part) => part !== undefined));
  return [duck as AsyncGatherer<never, unknown, unknown>];
}

export function gather<T, R>(plan: Plan<T>, gatherer: unknown, waits: boolean): Plan<R> {
  const steps = stepsOf('gather', gatherer);
  if (!waits && (gatherer as { waits?: unknown }).waits === true) {
    throw new TypeError(`This gatherer waits, and a synchronous stream cannot; ${USE_TO_ASYNC}`);
  }
  const follow = (before: Plan<unknown>, step: AsyncGatherer<unknown, unknown, unknown>) =>
    stage(
      before,
      ({ ordered }) => ({ ...UNKNOWN, ordered }),
      (most) => new Gathering(before, step, waits, most).pull,
    );
  return steps.reduce(follow, plan) as Plan<R>;
}

type MultiMapper<T, R> = (element: T, push: (result: R) => boolean) => unknown;

export function mapMulti<T, R>(plan: Plan<T>, mapper: MultiMapper<T, R>, waits: boolean): Plan<R> {
  const integrator = (_state: unknown, element: T, downstream: Downstream<R>) => {
    // Whatever the mapper answers, it does not end the input.
    const answer = mapper(element, downstream.push);
    return isThenable(answer) ? answer.then(() => true) : true;
  };
  return gather(plan, { integrator, greedy: true }, waits);
}

export function indexed<T>(plan: Plan<T>): Plan<[number, T]> {
  let index = 0;
  const integrator = (_state: unknown, element: T, downstream: Downstream<[number, T]>) =>
    void downstream.push([index++, element]);
  const { open } = gather<T, [number, T]>(plan, { integrator, greedy: true }, false);
  return stage(plan, () => ({ distinct: true }), open);
}
