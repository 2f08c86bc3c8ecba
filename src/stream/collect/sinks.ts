import { general } from '../engine/arrays.js';
import type { Chain } from '../engine/chain.js';
import { ignore, immediate } from '../engine/promises.js';
import { ALL, EMPTY, type Plan, type Pull, type Sink, type Traits } from '../engine/protocol.js';
import { Turn } from '../engine/turn.js';
import { StreamStateError } from '../errors.js';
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
export type Terminal<T, R> = readonly [Plan<T>, Sink<T, R>];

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
  let space = length;
  const joined = () => (earlier ? combine(collector, earlier.container, current) : current);
  const accumulator = (_none: unknown, element: T) => {
    if (space === 0) {
      earlier = { container: joined() };
      current = spare.pop() ?? fresh();
      if (!traits.exact) length *= 2;
      space = length;
    }
    accumulate(collector, current, element);
    space--;
  };
  return { accumulator, finisher: () => collector.finisher(joined()) };
}

/** Accumulating is a stage that hands nothing on, so that it can end its turn part way through a chunk. */
function accumulating<T, A, R>(
  plan: Plan<T>,
  collector: Pick<Collector<T, A, R>, 'accumulator' | 'finisher'>,
  container: A,
): Terminal<T, R> {
  const { chain } = plan;
  const open = (): Pull<T> => {
    const upstream = plan.open(Infinity);
    let held: readonly T[] = EMPTY;
    let next = 0;
    return () => {
      if (next === held.length) {
        const chunk = upstream(ALL);
        if (!chunk) return chunk;
        held = general(chunk, plan.fresh);
        next = 0;
      }
      const elements = held;
      const turn = new Turn(chain);
      let at = next;
      for (let calls = 1; calls > 0 && at < elements.length && !chain.halted; ) {
        calls = turn.stride();
        for (const stop = Math.min(elements.length, at + calls); at < stop && !chain.halted; at++) {
          immediate('An accumulator', collector.accumulator(container, elements[at] as T));
        }
      }
      next = at;
      return EMPTY;
    };
  };
  return [
    { ...plan, open },
    { accept: ignore, result: () => collector.finisher(container) },
  ];
}

export function collecting<T, A, R>(
  collector: Collector<T, A, R>,
  plan: Plan<T>,
  parts: number,
): Terminal<T, R> {
  if (collector instanceof ListCollector) return [plan, thenSink(listSink(plan), collector.finisher)];
  const start = () => {
    const container = supply(collector);
    refuseOrigin(plan.chain, container);
    return container;
  };
  if (parts === 1) return accumulating(plan, collector, start());
  return accumulating(plan, inParts(collector, start, parts, plan.traits()), undefined);
}
