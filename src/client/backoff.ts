const FIRST_MS = 100;
const LONGEST_MS = 5000;
const LONGEST_ASKED_MS = 60_000;

/** Milliseconds to wait after `failures` failures in a row. The jitter keeps clients from returning together. */
export function backoff(failures: number, retryAfter = 0): number {
  const ceiling = Math.min(FIRST_MS * 2 ** (failures - 1), LONGEST_MS);
  return Math.min(retryAfter * 1000, LONGEST_ASKED_MS) + (ceiling * (1 + Math.random())) / 2;
}

/** Waits, and ends early once one of the signals aborts. The caller looks at them afterwards. */
export async function pause(ms: number, signals: (AbortSignal | undefined)[]): Promise<void> {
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
export function onAbort(signals: (AbortSignal | undefined)[], action: (reason: unknown) => void): () => void {
  const listener = () => action(signals.find((signal) => signal?.aborted)?.reason);
  for (const signal of signals) signal?.addEventListener('abort', listener);
  if (signals.some((signal) => signal?.aborted)) listener();
  return () => {
    for (const signal of signals) signal?.removeEventListener('abort', listener);
  };
}
