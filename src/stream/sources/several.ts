import { Chain } from '../engine/chain.js';
import { CHUNK, EMPTY, END, type Plan, type Pull, type Traits, UNKNOWN, WAIT } from '../engine/protocol.js';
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

/** Reads its inputs in turn, each no further than the tuples that are wanted. */
export function zip<T extends unknown[]>(inputs: readonly unknown[], waits: boolean): Plan<T> {
  const { chain, parts, open, traits } = together<unknown>('zip', inputs, waits);
  return {
    chain,
    fresh: true,
    traits: () => traits(parts.length > 0 ? Math.min : sum),
    open(most) {
      const readers = parts.map((part) => ({
        pull: open(part, most),
        chunk: EMPTY as readonly unknown[],
        at: 0,
      }));
      return () => {
        let ready = CHUNK;
        for (const reader of readers) {
          if (reader.at === reader.chunk.length) {
            const chunk = reader.pull(1);
            if (!chunk?.length) return chunk && EMPTY;
            reader.chunk = chunk;
            reader.at = 0;
          }
          ready = Math.min(ready, reader.chunk.length - reader.at);
        }
        if (readers.length === 0) return END;
        const tuples: T[] = [];
        while (tuples.length < ready) tuples.push(readers.map((reader) => reader.chunk[reader.at++]) as T);
        return tuples;
      };
    },
  };
}

/** Asks its inputs in rotation, so that a busy one cannot starve the others. */
export function merge<T>(inputs: readonly unknown[]): Plan<T> {
  const { chain, parts, open, traits } = together<T>('merge', inputs, true);
  return {
    chain,
    traits: () => ({ ...traits(sum), ordered: false }),
    open(most) {
      const pulls = parts.map((part) => open(part, most));
      let at = 0;
      return (want) => {
        for (let left = pulls.length; left > 0; left--) {
          at %= pulls.length;
          const chunk = (pulls[at] as Pull<T>)(want);
          if (chunk === END) pulls.splice(at, 1);
          else at++;
          if (chunk) return chunk;
        }
        return pulls.length > 0 ? WAIT : END;
      };
    },
  };
}
