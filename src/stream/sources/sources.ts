import { Chain } from '../engine/chain.js';
import { isThenable } from '../engine/promises.js';
import {
  type AsyncChunkSource,
  CHUNK,
  type ChunkSource,
  END,
  failing,
  type Plan,
  type Pull,
  type Traits,
  WAIT,
} from '../engine/protocol.js';
import { describe, requireFunctions, StreamStateError } from '../errors.js';

function declared({
  size,
  exact = true,
  ordered = true,
  distinct = false,
  sorted = false,
}: Partial<Traits> = {}) {
  return { size, exact: exact && size !== undefined, ordered, distinct, sorted };
}

function pulling<T>(source: AsyncChunkSource<T>, chain: Chain, waits: boolean): Pull<T> {
  const ask: Pull<T> = (want) => {
    // A callback may have closed the stream in the middle of this pull.
    chain.check();
    const reply = source.next(Math.min(want, CHUNK));
    if (!waits || !isThenable(reply)) return take(reply);
    const settle = (then: Pull<T>) => {
      state = then;
      chain.wake();
    };
    state = () => WAIT;
    reply.then(
      (chunk) => settle(() => take(chunk)),
      (error) => settle(failing(error)),
    );
    return WAIT;
  };
  const take = (chunk: unknown) => {
    if (chunk !== END && !Array.isArray(chunk)) {
      throw new TypeError(`A source's next() must give an array or undefined, not ${describe(chunk)}`);
    }
    state = chunk ? ask : () => END;
    return chunk;
  };
  let state = ask;
  return (want) => state(want);
}

export function planOfChunks<T>(source: AsyncChunkSource<T>, waits: boolean): Plan<T> {
  requireFunctions('fromChunks', source?.next);
  const chain = new Chain();
  if (source.close) chain.onClose(() => source.close?.());
  return { chain, traits: () => declared(source.traits), open: () => pulling(source, chain, waits) };
}

export function isTypedArray(value: unknown): value is ArrayLike<number | bigint> {
  return ArrayBuffer.isView(value) && !(value instanceof DataView);
}

function indexed<T>(array: ArrayLike<T>): ChunkSource<T> {
  // On a subclass, slice would call the subclass's constructor.
  const plain = array.constructor === Array;
  let at = 0;
  return {
    next() {
      const start = at;
      at = Math.min(array.length, start + CHUNK);
      if (start >= at) return END;
      if (plain) return (array as T[]).slice(start, at);
      const chunk = new Array<T>(at - start);
      for (let i = 0; i < chunk.length; i++) chunk[i] = array[start + i] as T;
      return chunk;
    },
  };
}

/** Reads up to `most` elements ahead, which must be 1 unless reading is known to have no effects. */
function iterated<T>(iterable: Iterable<T>, most: number): ChunkSource<T> {
  let iterator: Iterator<T> | undefined;
  let finish: (() => undefined) | undefined;
  return {
    next(wanted) {
      if (finish) return finish();
      iterator ??= iterable[Symbol.iterator]();
      const chunk = [undefined] as T[];
      let length = 0;
      try {
        while (!finish && length < Math.min(wanted, most)) {
          const step = iterator.next();
          if (step.done) finish = () => END;
          else chunk[length++] = step.value;
        }
      } catch (error) {
        finish = failing(error);
      }
      return length > 0 ? chunk : [];
    },
    close() {
      // A generator is its own iterator, and may have been started before it came here.
      if (!finish) (iterator ?? (iterable as Partial<Iterator<T>>)).return?.();
    },
  };
}

/** Sizes are read late, and a collection that grows or shrinks under the walk fails it. */
function planOfCollection<T>(origin: unknown, source: ChunkSource<T>, size: () => number, distinct: boolean) {
  let expected: number | undefined;
  const next = (wanted: number) => {
    expected ??= size();
    if (size() === expected) return source.next(wanted);
    throw new StreamStateError(
      `The stream's source went from ${expected} to ${size()} elements while it was being read`,
    );
  };
  const chain = new Chain();
  chain.origins.push(origin);
  return {
    chain,
    fresh: true,
    traits: () => declared({ size: size(), distinct }),
    open: () => pulling({ next }, chain, false),
  };
}

/** A source whose reading has effects. Each element passes every stage before the next is read. */
export function planOfSteps<T>(source: ChunkSource<T>): Plan<T> {
  const { chain, traits, open } = planOfChunks(source, false);
  chain.stepwise = true;
  return { chain, traits, open, fresh: true };
}

export function planOfIterable<T>(input: Iterable<T>): Plan<T> {
  if (Array.isArray(input) || isTypedArray(input)) {
    return planOfCollection(input, indexed(input as T[]), () => input.length, false);
  }
  if (input instanceof Set || input instanceof Map) {
    return planOfCollection(input, iterated<T>(input as Iterable<T>, CHUNK), () => input.size, true);
  }
  const plan =
    typeof input === 'string'
      ? planOfChunks(iterated<T>(input, CHUNK), false)
      : planOfSteps(iterated(input, 1));
  plan.chain.origins.push(input);
  return plan;
}

export function range(start: number, end: number): ChunkSource<number> {
  for (const bound of [start, end]) {
    if (!Number.isSafeInteger(bound)) throw new RangeError(`A range needs integers, not ${describe(bound)}`);
  }
  let at = start;
  return {
    traits: { size: Math.max(0, end - start), distinct: true, sorted: true },
    next() {
      if (at >= end) return END;
      const chunk = new Array<number>(Math.min(CHUNK, end - at));
      for (let i = 0; i < chunk.length; i++) chunk[i] = at + i;
      at += chunk.length;
      return chunk;
    },
  };
}

/** Endless placeholders, for `generate` and `iterate` to map. */
export function endless(ordered: boolean): ChunkSource<undefined> {
  return { traits: { ordered }, next: () => [undefined] };
}
