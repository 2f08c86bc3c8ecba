import type { Chain } from './chain.js';
import type { Plan, Pull } from './protocol.js';

/** Runs an inner plan on behalf of the outer chain's terminal. */
export function openWithin<T>(outer: Chain, inner: Plan<T>, most: number): Pull<T> {
  const { chain } = inner;
  // V8 puts a function written straight into a property in old space, which made this far slower.
  const wake = () => outer.wake();
  chain.wake = wake;
  chain.paced = outer.paced;
  const pull = inner.open(most);
  return (want) => {
    chain.check();
    const chunk = pull(want);
    outer.stepwise ||= chain.stepwise;
    return chunk;
  };
}
