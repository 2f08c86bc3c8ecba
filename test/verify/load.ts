import { judge } from '../../src/verify/judge.js';
import { runWorkload } from '../../src/verify/workload/run.js';

/**
 * Runs the load in stages and judges it. A stage is a number of operations to wait for or a function to
 * await, so that a slow machine runs longer and sees no less.
 */
export async function verifyThrough(urls, stages, options = {}) {
  const stop = new AbortController();
  let operations = 0;
  let progressed = () => {};
  const onProgress = (progress) => {
    operations = progress.operations;
    progressed();
  };
  const play = async () => {
    for (const stage of stages) {
      if (typeof stage === 'function') await stage();
      else
        for (const goal = operations + stage; operations < goal; ) {
          await new Promise((resolve) => {
            progressed = resolve;
          });
        }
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
