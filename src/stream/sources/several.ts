import { Chain } from '../engine/chain.js';
import { EMPTY, END, type Plan, type Pull, type Traits, UNKNOWN } from '../engine/protocol.js';
import { openWithin } from '../engine/within.js';
import { discard, planOf } from './input.js';

/** Takes over several inputs under one chain, which closes them all, even if one of them is refused. */
function together<T>(caller: string, inputs: readonly unknown[], waits: boolean) {
  const chain = new Chain();
  const parts: Plan<T>[] = [];
  chain.onClose(() => {
    for (const part of parts) part.chain.halted = true;
    inputs.slice(parts.length).forEach(discard);
  });
  chain.guard(() => {
    for (const input of inputs) {
      const part = planOf<T>(caller, input, waits);
      parts.push(part);
      chain.onClose(() => part.chain.close());
      chain.origins.push(...part.chain.origins);
      chain.parallelism = Math.max(chain.parallelism, part.chain.parallelism);
    }
  });
  const open = (part: Plan<T>, most: number) => {
    if (chain.parallelism > 1) part.chain.parallelism = chain.parallelism;
    return openWithin(chain, part, most);
  };
  /** The traits of the whole, where `sizeOf` takes an unknown size as infinite. */
  const traits = (sizeOf: (...sizes: number[]) => number): Traits => {
    const all = parts.map((part) => part.traits());
    const size = sizeOf(...all.map((part) => part.size ?? Infinity));
    return {
      ...UNKNOWN,
      size: size === Infinity ? undefined : size,
      exact: all.every((part) => part.exact),
      ordered: all.every((part) => part.ordered),
    };
  };
  return { chain, parts, open, traits };
}

const sum = (...sizes: number[]) => sizes.reduce((total, size) => total + size, 0);

export function concat<T>(inputs: readonly unknown[], waits: boolean): Plan<T> {
  const { chain, parts, open, traits } = together<T>('concat', inputs, waits);
  return {
    chain,
    traits: () => traits(sum),
    open(most) {
      let at = 0;
      let pull: Pull<T> | undefined;
      return (want) => {
        const part = parts[at];
        if (!part) return END;
        pull ??= open(part, most);
        const chunk = pull(want);
        if (chunk !== END) return chunk;
        at++;
        pull = undefined;
        return EMPTY;
      };
    },
  };
}
