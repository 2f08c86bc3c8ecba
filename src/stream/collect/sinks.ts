import { general } from '../engine/arrays.js';
import type { Chain } from '../engine/chain.js';
import type { Plan, Sink, Traits } from '../engine/protocol.js';
import { StreamStateError } from '../errors.js';
import { type Collector, combine, identity, isObject, sharedContainer } from './collector.js';
import { listSink } from './list-sink.js';

export function thenSink<T, R, S>(sink: Sink<T, R>, then: (result: R) => S): Sink<T, S> {
  return { accept: sink.accept, result: () => then(sink.result()) };
}

export function countSink(): Sink<unknown, number> {
  let count = 0;
  return {
    accept(chunk) {
      count += chunk.length;
    },
    result: () => count,
  };
}

/** A class, so that a terminal can recognise it and presize, and a copy with other parts is not taken for it. */
export class ListCollector<T, R> implements Collector<T, T[], R> {
  readonly finisher: (list: T[]) => R;
  readonly #hint: number | undefined;

  constructor(hint: number | undefined, finisher = identity as (list: T[]) => R) {
    this.finisher = finisher;
    this.#hint = hint;
  }

  readonly supplier = (): T[] => [];

  readonly accumulator = (list: T[], element: T): void => {
    list.push(element);
  };

  readonly combiner = (left: T[], right: T[]): T[] => {
    for (const element of right) left.push(element);
    return left;
  };

  sink(plan: Plan<T>): Sink<T, R> {
    return thenSink(listSink(plan, this.#hint), this.finisher);
  }
}

export function refuseOrigin(chain: Chain, target: unknown): void {
  if (!isObject(target) || !chain.origins.includes(target)) return;
  throw new StreamStateError('A stream cannot add to its own source; collect into a new collection first');
}

/** Consecutive parts, each in a container of its own: `parts` of them, or ever longer ones if the size is unknown. */
function splitSink<T, A, R>(collector: Collector<T, A, R>, supply: () => A, parts: number, traits: Traits) {
  const supplied = new WeakSet<object>();
  const fresh = () => {
    const container = supply();
    if (!isObject(container)) return container;
    if (supplied.has(container)) throw sharedContainer();
    supplied.add(container);
    return container;
  };
  // Two at once, so that a shared container is refused before anything is put into it.
  let current = fresh();
  const spare = [fresh()];
  let earlier: { container: A } | undefined;
  let length = traits.exact ? Math.ceil((traits.size as number) / parts) || 1 : 1;
  let room = length;
  const joined = () => (earlier ? combine(collector, earlier.container, current) : current);
  return {
    accept(chunk: readonly T[]) {
      for (const element of chunk) {
        if (room === 0) {
          earlier = { container: joined() };
          current = spare.pop() ?? fresh();
          if (!traits.exact) length *= 2;
          room = length;
        }
        collector.accumulator(current, element);
        room--;
      }
    },
    result: () => collector.finisher(joined()),
  };
}

export function collectorSink<T, A, R>(collector: Collector<T, A, R>, plan: Plan<T>): Sink<T, R> {
  if (collector instanceof ListCollector) return collector.sink(plan);
  const { chain } = plan;
  const supply = () => {
    const container = collector.supplier();
    refuseOrigin(chain, container);
    return container;
  };
  if (chain.parallelism > 1) return splitSink(collector, supply, chain.parallelism, plan.traits());
  const container = supply();
  return {
    accept(chunk) {
      const elements = general(chunk, plan.fresh);
      for (let i = 0; i < elements.length; i++) collector.accumulator(container, elements[i] as T);
    },
    result: () => collector.finisher(container),
  };
}
