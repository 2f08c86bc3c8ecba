import { isThenable } from '../engine/promises.js';
import { EMPTY, END, type Plan, type Traits } from '../engine/protocol.js';
import { requireCount } from '../errors.js';
import { Calling, type CallOptions, FILTER, MAP, PEEK, WHILE } from './calling.js';

type Callback<T> = (element: T) => unknown;

/** A plan that follows `plan`, with some of its traits changed. */
export function stage<T, R>(
  plan: Plan<T>,
  changes: (before: Traits) => Partial<Traits>,
  open: Plan<R>['open'],
): Plan<R> {
  const traits = () => {
    const before = plan.traits();
    return { ...before, ...changes(before) };
  };
  return { chain: plan.chain, traits, open };
}

function calling<T, R>(plan: Plan<T>, changes: Partial<Traits>, call: CallOptions<T>): Plan<R> {
  const open = (most: number, anyOrder?: boolean) => new Calling<T, R>(plan, call, most, anyOrder).pull;
  const { chain, traits } = stage(plan, () => changes, open);
  return { chain, traits, open, fresh: true };
}

/** Goes on with a callback's answer, now or when it arrives. */
function after<T>(callback: Callback<T>, then: (answer: unknown) => unknown): Callback<T> {
  return (element) => {
    const answer = callback(element);
    return isThenable(answer) ? Promise.resolve(answer).then(then) : then(answer);
  };
}

export function not<T>(predicate: Callback<T>): Callback<T> {
  return after(predicate, (answer) => !answer);
}

export function map<T, R>(
  plan: Plan<T>,
  callback: Callback<T>,
  waits: boolean,
  more?: Partial<CallOptions<T>>,
) {
  return calling<T, R>(plan, { distinct: false, sorted: false }, { use: MAP, callback, waits, ...more });
}

export function peek<T>(plan: Plan<T>, callback: Callback<T>, waits: boolean, serial = false): Plan<T> {
  return calling(plan, {}, { use: PEEK, callback, waits, serial });
}

export function filter<T>(plan: Plan<T>, callback: Callback<T>, waits: boolean): Plan<T> {
  return calling(plan, { exact: false }, { use: FILTER, callback, waits });
}

export function takeWhile<T>(plan: Plan<T>, callback: Callback<T>, waits: boolean): Plan<T> {
  return calling(plan, { exact: false }, { use: WHILE, callback, waits });
}

export function dropWhile<T>(plan: Plan<T>, predicate: Callback<T>, waits: boolean): Plan<T> {
  let keeping = false;
  const decide = after(predicate, (answer) => {
    keeping = !answer;
    return keeping;
  });
  const callback = (element: T) => keeping || decide(element);
  return calling(plan, { exact: false }, { use: FILTER, callback, waits, serial: true });
}

export function distinct<T>(plan: Plan<T>, key: Callback<T> | undefined, waits: boolean): Plan<T> {
  if (!key && plan.traits().distinct) return plan;
  const seen = new Set<unknown>();
  const isNew = (value: unknown) => seen.size < seen.add(value).size;
  const callback = key ? after(key, isNew) : isNew;
  return calling(plan, { exact: false, distinct: true }, { use: FILTER, callback, waits, serial: true });
}

export function limit<T>(plan: Plan<T>, count: number): Plan<T> {
  requireCount('limit', count);
  return stage(
    plan,
    ({ size }) => (count === Infinity ? {} : { size: Math.min(size ?? count, count) }),
    (most) => {
      const upstream = plan.open(Math.min(most, count));
      let left = count;
      return (want) => {
        if (left === 0) return END;
        const chunk = upstream(Math.min(want, left));
        if (!chunk) return chunk;
        const kept = chunk.length > left ? chunk.slice(0, left) : chunk;
        left -= kept.length;
        return kept;
      };
    },
  );
}

export function skip<T>(plan: Plan<T>, count: number): Plan<T> {
  requireCount('skip', count);
  return stage(
    plan,
    ({ size }) => (size === undefined ? {} : { size: Math.max(0, size - count) }),
    (most) => {
      const upstream = plan.open(most + count);
      let left = count;
      return (want) => {
        const chunk = upstream(want + left);
        if (!chunk || left === 0) return chunk;
        const dropped = Math.min(left, chunk.length);
        left -= dropped;
        return dropped === chunk.length ? EMPTY : chunk.slice(dropped);
      };
    },
  );
}
