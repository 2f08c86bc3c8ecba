import type { Chain } from '../engine/chain.js';
import { ignore } from '../engine/promises.js';
import type { Plan, Sink, Traits } from '../engine/protocol.js';
import { StreamStateError } from '../errors.js';
import { filter } from '../stages/stages.js';
import {
  accumulate,
  type Collector,
  combine,
  identity,
  isObject,
  sharedContainer,
  supply,
} from './collector.js';
import { listSink } from './list-sink.js';

/** A terminal's work: the plan to run, which may have gained stages, and where its elements go. */
export type Job<T, R> = readonly [Plan<T>, Sink<T, R>];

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

/** A class, so that a terminal can recognise it and take whole chunks, and a copy with other parts is not taken for it. */
export class ListCollector<T, R> implements Collector<T, T[], R> {
  readonly finisher: (list: T[]) => R;

  constructor(finisher = identity as (list: T[]) => R) {
    this.finisher = finisher;
  }

  readonly supplier = (): T[] => [];

  readonly accumulator = (list: T[], element: T): void => {
    list.push(element);
  };

  readonly combiner = (left: T[], right: T[]): T[] => {
    for (const element of right) left.push(element);
    return left;
  };
}

export function refuseOrigin(chain: Chain, target: unknown): void {
  if (!isObject(target) || !chain.origins.includes(target)) return;
  throw new StreamStateError('A stream cannot add to its own source; collect into a new collection first');
}

/** Consecutive parts, each in a container of its own: `parts` of them, or ever longer ones if the size is unknown. */
function inParts<T, A, R>(collector: Collector<T, A, R>, start: () => A, parts: number, traits: Traits) {
  const supplied = new WeakSet<object>();
  const fresh = () => {
    const container = start();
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
  const add = (element: T) => {
    if (room === 0) {
      earlier = { container: joined() };
      current = spare.pop() ?? fresh();
      if (!traits.exact) length *= 2;
      room = length;
    }
    accumulate(collector, current, element);
    room--;
    return false;
  };
  return { add, container: joined };
}

function inOnePart<T, A, R>(collector: Collector<T, A, R>, container: A) {
  const add = (element: T) => {
    accumulate(collector, container, element);
    return false;
  };
  return { add, container: () => container };
}

/** Accumulating is a filter that keeps nothing, so it is paced and stopped as every callback is. */
export function collecting<T, A, R>(collector: Collector<T, A, R>, plan: Plan<T>, parts: number): Job<T, R> {
  if (collector instanceof ListCollector) return [plan, thenSink(listSink(plan), collector.finisher)];
  const start = () => {
    const container = supply(collector);
    refuseOrigin(plan.chain, container);
    return container;
  };
  const { add, container } =
    parts > 1 ? inParts(collector, start, parts, plan.traits()) : inOnePart(collector, start());
  return [filter(plan, add, false), { accept: ignore, result: () => collector.finisher(container()) }];
}
