import { isThenable } from '../engine/promises.js';
import type { Plan } from '../engine/protocol.js';
import { requireFunctions } from '../errors.js';
import { map, takeWhile } from '../stages/stages.js';
import { endless, planOfSteps } from './sources.js';

export function generate<T>(supplier: () => unknown, waits: boolean): Plan<T> {
  requireFunctions('generate', supplier);
  return map(planOfSteps(endless(false)), () => supplier(), waits);
}

/** `steps` is `next` alone, or `hasNext` and then `next`. */
export function iterate<T>(seed: T, steps: ((previous: T) => unknown)[], waits: boolean): Plan<T> {
  const next = steps.at(-1) as (previous: T) => unknown;
  requireFunctions('iterate', next, ...steps);
  let previous: { value: T } | undefined;
  const remember = (value: unknown) => {
    previous = { value: value as T };
    return value;
  };
  const step = () => {
    const value = previous ? next(previous.value) : seed;
    return waits && isThenable(value) ? Promise.resolve(value).then(remember) : remember(value);
  };
  const all = map<undefined, T>(planOfSteps(endless(true)), step, waits, { serial: true });
  return steps.length > 1 ? takeWhile(all, steps[0] as typeof next, waits) : all;
}
