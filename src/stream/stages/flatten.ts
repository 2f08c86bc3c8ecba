import type { Chain } from '../engine/chain.js';
import { CHUNK, EMPTY, END, failing, type Plan, type Pull, UNKNOWN, WAIT } from '../engine/protocol.js';
import { Turn } from '../engine/turn.js';
import { openWithin } from '../engine/within.js';
import { discard, planOf } from '../sources/input.js';
import { map, stage } from './stages.js';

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
    const turn = new Turn(chain);
    try {
      for (let asked = 0; state === between && out.length < want && asked < CHUNK && !turn.over(); asked++) {
        const chunk = inputs(1);
        if (!chunk) return out.length > 0 ? out : chunk;
        // An empty answer may have cost a whole chunk's work upstream.
        if (chunk.length === 0) break;
        const input = chunk[0];
        if (Array.isArray(input) && input.length <= CHUNK) for (const element of input) out.push(element);
        else if (input !== null && input !== undefined) enter(input);
        if (out.length >= (chain.stepwise ? 1 : CHUNK)) break;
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
  const inputs = map<T, unknown>(plan, mapper, waits, { discard });
  return stage(
    plan,
    ({ ordered }) => ({ ...UNKNOWN, ordered }),
    () => flatten(inputs.open(Infinity), plan.chain, waits),
  );
}
