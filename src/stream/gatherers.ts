import { type Immediate, immediate, reduced } from './engine/promises.js';
import { describe, requireCount, requireFunctions } from './errors.js';
import { ConcurrentCalls } from './stages/concurrent.js';
import { stepsOf } from './stages/gather.js';
import type { AsyncGatherer, ComposedGatherer, Downstream, Gatherer, Verdict } from './stages/gatherer.js';
import { LONGEST_TIMER_MS } from './timers.js';

type Integrator<T, A, R, V = Verdict> = (state: A, element: T, downstream: Downstream<R>) => V;
type Finisher<A, R> = (state: A, downstream: Downstream<R>) => unknown;

function composed<T, R, W extends boolean>(
  steps: ComposedGatherer<T, R>['steps'],
  waits: W,
): ComposedGatherer<T, R, W> {
  const andThen = (next: unknown) =>
    composed([...steps, ...stepsOf('andThen', next)], waits || (next as { waits?: unknown }).waits === true);
  return { steps, waits, andThen } as ComposedGatherer<T, R, W>;
}

function single<T, A, R>(gatherer: Gatherer<T, A, R>): ComposedGatherer<T, R> {
  return composed(stepsOf('A gatherer', gatherer), false);
}

function waiting<T, A, R>(gatherer: AsyncGatherer<T, A, R>): ComposedGatherer<T, R, true> {
  return composed(stepsOf('A gatherer', gatherer), true);
}

/** A gatherer of your own, with or without a state. */
export function ofSequential<T, R>(
  integrator: Integrator<T, undefined, R>,
  finisher?: Finisher<undefined, R>,
): ComposedGatherer<T, R>;
export function ofSequential<T, A, R>(
  initializer: () => A,
  integrator: Integrator<T, A, R>,
  finisher?: Finisher<A, R>,
): ComposedGatherer<T, R>;
export function ofSequential(...parts: unknown[]): unknown {
  // An initializer is the only part that takes no arguments.
  const stateful = parts.length > 2 || (parts.length === 2 && (parts[0] as () => unknown)?.length === 0);
  const [initializer, integrator, finisher] = stateful ? parts : [undefined, ...parts];
  requireFunctions('A gatherer', integrator);
  return single({ initializer, integrator, finisher } as Gatherer<unknown, unknown, unknown>);
}

/** The JDK's parallel form. A gatherer here always sees all the elements, so `combiner` is not called. */
export function of<T, R>(
  integrator: Integrator<T, undefined, R>,
  finisher?: Finisher<undefined, R>,
): ComposedGatherer<T, R>;
export function of<T, A, R>(
  initializer: () => A,
  integrator: Integrator<T, A, R>,
  combiner: (left: A, right: A) => A,
  finisher: Finisher<A, R>,
): ComposedGatherer<T, R>;
export function of(...parts: unknown[]): unknown {
  if (parts.length > 2) requireFunctions('Gatherers.of', parts[2], parts[3]);
  return ofSequential(...(parts.toSpliced(2, 1) as Parameters<typeof ofSequential>));
}

/** A gatherer of your own whose integrator or finisher gives a promise, or that pushes from a timer. */
export function ofAsync<T, A, R>(
  initializer: () => A,
  integrator: Integrator<T, A, R, Verdict | PromiseLike<Verdict>>,
  finisher?: Finisher<A, R>,
): ComposedGatherer<T, R, true> {
  return waiting({ initializer, integrator, finisher });
}

function flush<T>(state: { window: T[] }, downstream: Downstream<T[]>): void {
  if (state.window.length > 0) downstream.push(state.window);
  state.window = [];
}

/** Arrays of `size` elements. The last may be shorter. */
export function windowFixed<T>(size: number): ComposedGatherer<T, T[]> {
  requireCount('windowFixed', size, 1);
  return single<T, { window: T[] }, T[]>({
    greedy: true,
    initializer: () => ({ window: [] }),
    integrator(state, element, downstream) {
      if (state.window.push(element) === size) flush(state, downstream);
    },
    finisher: flush,
  });
}

/** Every run of `size` neighbours. A shorter stream that is not empty gives one short window. */
export function windowSliding<T>(size: number): ComposedGatherer<T, T[]> {
  requireCount('windowSliding', size, 1);
  return single<T, T[], T[]>({
    greedy: true,
    initializer: () => [],
    integrator(window, element, downstream) {
      if (window.push(element) > size) window.shift();
      if (window.length === size) downstream.push(window.slice());
    },
    finisher: (window, downstream) => window.length > 0 && window.length < size && downstream.push(window),
  });
}

/** Arrays that go on when they hold `size` elements, or `ms` after their first, whichever is sooner. */
export function windowTimed<T>(size: number, ms: number): ComposedGatherer<T, T[], true> {
  requireCount('windowTimed', size, 1);
  if (typeof ms !== 'number' || !(ms >= 0 && ms <= LONGEST_TIMER_MS)) {
    throw new RangeError(`windowTimed needs 0 to ${LONGEST_TIMER_MS} milliseconds, not ${describe(ms)}`);
  }
  type State = { window: T[]; timer?: ReturnType<typeof setTimeout> };
  return waiting<T, State, T[]>({
    greedy: true,
    initializer: () => ({ window: [] }),
    integrator(state, element, downstream) {
      if (state.window.length === 0) {
        if (!state.timer) downstream.signal.addEventListener('abort', () => clearTimeout(state.timer));
        clearTimeout(state.timer);
        state.timer = setTimeout(flush, ms, state, downstream);
      }
      if (state.window.push(element) === size) flush(state, downstream);
    },
    finisher: flush,
  });
}

function folding<T, R>(name: string, initial: () => R, step: (result: R, element: T) => R, each: boolean) {
  requireFunctions(name, initial, step);
  return single<T, { value: R }, R>({
    greedy: true,
    initializer: () => ({ value: immediate('An initializer', initial()) }),
    integrator(state, element, downstream) {
      state.value = reduced(step, state.value, element);
      if (each) downstream.push(state.value);
    },
    finisher: (state, downstream) => each || downstream.push(state.value),
  });
}

/** One element: the result of folding all of them, or `initial()` if there are none. */
export function fold<T, R, P = never>(
  initial: () => Immediate<R, P>,
  folder: (result: R, element: T) => R,
): ComposedGatherer<T, R> {
  return folding('fold', initial as () => R, folder, false);
}

/** The result so far, after each element. */
export function scan<T, R, P = never>(
  initial: () => Immediate<R, P>,
  scanner: (result: R, element: T) => R,
): ComposedGatherer<T, R> {
  return folding('scan', initial as () => R, scanner, true);
}

/**
 * Maps with up to `maxConcurrency` calls at a time. A call's signal is aborted if the stream closes
 * first. Results keep their order, or with `ordered: false` go on as they come.
 */
export function mapConcurrent<T, R>(
  maxConcurrency: number,
  mapper: (element: T, signal: AbortSignal) => R | PromiseLike<R>,
  { ordered = true }: { readonly ordered?: boolean } = {},
): ComposedGatherer<T, R, true> {
  requireCount('mapConcurrent', maxConcurrency, 1);
  requireFunctions('mapConcurrent', mapper);
  return waiting<T, ConcurrentCalls<R>, R>({
    initializer: () => new ConcurrentCalls(maxConcurrency, ordered),
    integrator: (calls, element, downstream) => calls.start((signal) => mapper(element, signal), downstream),
    finisher: (calls) => calls.finish(),
  });
}
