import { setTimeout as sleep } from 'node:timers/promises';
import { isLasting } from '../../src/verify/history.js';
import { judge } from '../../src/verify/judge.js';
import { runWorkload } from '../../src/verify/workload/run.js';

/**
 * Runs the load in stages and judges it. A stage is a number of operations to wait for or a function to
 * await, so that a slow machine runs longer and sees no less. A function is given `next`, which waits a
 * moment and gives the history so far.
 */
export async function verifyThrough(urls, stages, options = {}) {
  const stop = new AbortController();
  let progressed = (_history) => {};
  const onProgress = ({ history }) => progressed(history);
  const next = () =>
    new Promise((resolve) => {
      progressed = resolve;
    });
  const count = async () => (await next()).operations.length;
  const play = async () => {
    for (const stage of stages) {
      if (typeof stage === 'function') await stage(next);
      else for (const goal = (await count()) + stage; (await count()) < goal; );
    }
  };
  const settings = { urls: [urls].flat(), seed: 1, duration: 100_000, timeout: 30_000, ...options };
  const playing = play().finally(() => stop.abort());
  const [history] = await Promise.all([
    runWorkload({ ...settings, signal: stop.signal, onProgress }),
    playing,
  ]);
  const verdict = judge(history);
  return { history, verdict, broken: [...new Set(verdict.violations.map(({ guarantee }) => guarantee))] };
}

/** A stage that lasts until `found` accepts the violations which no request still under way could undo. */
export const untilViolations = (found) => async (next) => {
  for (let violations = []; !found(violations); ) {
    const history = await next();
    const settledUntil =
      history.operations.find((one) => one.end === 0 && !isLasting(one))?.start ?? Infinity;
    const operations = history.operations.filter(({ start, end }) => end > 0 && start < settledUntil);
    violations = judge({ ...history, operations }).violations.filter(
      ({ operations: [shown] }) => shown.end < settledUntil,
    );
    await sleep(500);
  }
};
