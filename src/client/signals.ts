import { setMaxListeners } from 'node:events';

export type Signals = readonly (AbortSignal | undefined)[];

/** Waits, and ends early once one of the signals aborts. The caller looks at them afterwards. */
export async function pause(ms: number, signals: Signals): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  let detach!: () => void;
  await new Promise((resume) => {
    timer = setTimeout(resume, ms);
    detach = onAbort(signals, resume);
  });
  clearTimeout(timer);
  detach();
}

/** Runs `action` when one of the signals aborts. Unlike `AbortSignal.any`, it can be undone, so nothing piles up. */
export function onAbort(signals: Signals, action: (reason: unknown) => void): () => void {
  const listener = () => action(signals.find((signal) => signal?.aborted)?.reason);
  for (const signal of signals) {
    if (!signal) continue;
    // One signal may serve many calls at once, which Node 20 would report as a leak.
    setMaxListeners(0, signal);
    signal.addEventListener('abort', listener);
  }
  if (signals.some((signal) => signal?.aborted)) listener();
  return () => {
    for (const signal of signals) signal?.removeEventListener('abort', listener);
  };
}
