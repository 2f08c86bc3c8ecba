import { blank, general, joined } from '../engine/arrays.js';
import type { Plan, Sink } from '../engine/protocol.js';

/** A shorter list than this is made quicker by joining chunks, which takes little extra memory. */
const LEAST_PRESIZED = 2 ** 19;
/** A size may be wrong, so a larger one than this is not taken at its word. */
const MOST_PRESIZED = 2 ** 22;
/** Well below the number of arguments that one call can take. */
const MOST_PIECES = 8192;

function presized<T>(expected: number, fresh?: boolean): Sink<T, T[]> {
  const list = blank<T>(Math.ceil(expected));
  let length = 0;
  return {
    accept(chunk) {
      const [from, to, start] = [general(chunk, fresh), list, length];
      for (let i = 0; i < from.length; i++) to[start + i] = from[i] as T;
      length += from.length;
    },
    result() {
      list.length = length;
      return list;
    },
  };
}

/** Growing an array copies it again and again. Keeping the chunks and joining them copies once. */
function gathered<T>(): Sink<T, T[]> {
  const blocks: T[][] = [];
  let pieces: (readonly T[])[] = [];
  return {
    accept(chunk) {
      if (chunk.length === 0 || pieces.push(chunk) < MOST_PIECES) return;
      blocks.push(joined(pieces));
      pieces = [];
    },
    result: () => joined([...blocks, ...pieces]),
  };
}

export function listSink<T>(plan: Plan<T>): Sink<T, T[]> {
  const { size = 0, exact } = plan.traits();
  return exact && size >= LEAST_PRESIZED && size <= MOST_PRESIZED ? presized(size, plan.fresh) : gathered();
}
