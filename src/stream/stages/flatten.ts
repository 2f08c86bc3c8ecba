import { Chain } from '../engine/chain.js';
import { CHUNK, EMPTY, END, failing, type Plan, type Pull, UNKNOWN, WAIT } from '../engine/protocol.js';
import { planOf } from '../sources/input.js';
import { map, stage } from './stages.js';

/** Runs an inner plan on behalf of the outer chain's terminal. */
function openWithin<T>(outer: Chain, inner: Plan<T>, most: number): Pull<T> {
  // V8 puts a function written straight into a property in old space, which made this far slower.
  const wake = () => outer.wake();
  inner.chain.wake = wake;
  const pull = inner.open(most);
  return (want) => {
    inner.chain.check();
    return pull(want);
  };
}

/** Reads one inner stream at a time, only as far as is wanted, and closes it before the next. */
function flatten<R>(inputs: Pull<unknown>, chain: Chain, waits: boolean): Pull<R> {
  let inner: Chain | undefined;
  chain.onCloseFirst(() => inner?.close());

  const leave = () => {
    const closed = inner?.close();
    const closing = waits ? closed : undefined;
    const resume = (then: Pull<R>) => {
      inner = undefined;
      state = then;
      chain.wake();
    };
    state = closing ? () => WAIT : between;
    closing?.then(
      () => resume(between),
      (error) => resume(failing(error)),
    );
    return EMPTY;
  };

  const enter = (input: unknown) => {
    const plan = planOf<R>('flatMap', input, waits);
    inner = plan.chain;
    if (chain.closed) inner.abandon();
    const pull = openWithin(chain, plan, Infinity);
    state = (want) => {
      const chunk = pull(want);
      return chunk === END ? leave() : chunk;
    };
  };

  // Short arrays, the usual case, need no stream of their own and share a chunk.
  const between: Pull<R> = (want) => {
    const out: R[] = [];
    try {
      for (let asked = 0; state === between && out.length < want && asked < CHUNK; asked++) {
        const chunk = inputs(1);
        if (!chunk) return out.length > 0 ? out : chunk;
        // An empty answer may have cost a whole chunk's work upstream.
        if (chunk.length === 0) break;
        const input = chunk[0];
        if (Array.isArray(input) && input.length <= CHUNK) for (const element of input) out.push(element);
        else if (input !== null && input !== undefined) enter(input);
      }
    } catch (error) {
      state = failing(error);
    }
    return out;
  };

  let state = between;
  return (want) => state(want);
}

export function flatMap<T, R>(plan: Plan<T>, mapper: (element: T) => unknown, waits: boolean): Plan<R> {
  const discard = (input: unknown) => planOf('flatMap', input ?? EMPTY, true).chain.abandon();
  const inputs = map<T, unknown>(plan, mapper, waits, { discard });
  return stage(
    plan,
    ({ ordered }) => ({ ...UNKNOWN, ordered }),
    () => flatten(inputs.open(Infinity), plan.chain, waits),
  );
}

export function concat<T>(inputs: readonly unknown[], waits: boolean): Plan<T> {
  const chain = new Chain();
  const parts: Plan<T>[] = [];
  try {
    for (const input of inputs) {
      const part = planOf<T>('concat', input, waits);
      parts.push(part);
      chain.onClose(() => part.chain.close());
      chain.origins.push(...part.chain.origins);
      chain.parallelism = Math.max(chain.parallelism, part.chain.parallelism);
    }
  } catch (error) {
    chain.abandon();
    throw error;
  }
  return {
    chain,
    traits() {
      const all = parts.map((part) => part.traits());
      const size = all.reduce((sum, part) => sum + (part.size ?? Infinity), 0);
      return {
        ...UNKNOWN,
        size: size === Infinity ? undefined : size,
        exact: all.every((part) => part.exact),
        ordered: all.every((part) => part.ordered),
      };
    },
    open(most) {
      let at = 0;
      let pull: Pull<T> | undefined;
      return (want) => {
        const part = parts[at];
        if (!part) return END;
        if (chain.parallelism > 1) part.chain.parallelism = chain.parallelism;
        pull ??= openWithin(chain, part, most);
        const chunk = pull(want);
        if (chunk !== END) return chunk;
        at++;
        pull = undefined;
        return EMPTY;
      };
    },
  };
}
