export type Signals = readonly (AbortSignal | undefined)[];

/** Waits, and ends early once one of the signals aborts. The caller looks at them afterwards. */
export async function pause(ms: number, signals: Signals): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let detach!: () => void;
  await new Promise((resume) => {
    timer = setTimeout(resume, ms);
    detach = onAbort(signals, resume);
  });
  clearTimeout(timer);
  detach();
}

/** One signal may serve many calls at once. Node 20 would report a listener for each as a leak, so they share one. */
const waiting = new WeakMap<EventTarget, Set<() => void>>();

function tellAll(this: EventTarget): void {
  for (const listener of waiting.get(this) ?? []) listener();
}

/** Runs `action` when one of the signals aborts. Unlike `AbortSignal.any`, it can be undone, so nothing piles up. */
export function onAbort(signals: Signals, action: (reason: unknown) => void): () => void {
  const listener = () => action(signals.find((signal) => signal?.aborted)?.reason);
  const given = signals.filter((signal) => signal !== undefined && signal !== null);
  for (const signal of given) {
    waiting.set(signal, (waiting.get(signal) ?? new Set()).add(listener));
    signal.addEventListener('abort', tellAll);
  }
  if (given.some(({ aborted }) => aborted)) listener();
  return () => {
    for (const signal of given) {
      const listeners = waiting.get(signal);
      if (listeners?.delete(listener) && listeners.size === 0) signal.removeEventListener('abort', tellAll);
    }
  };
}

/** Waits for `promise`, but throws the reason as soon as one of the signals aborts. */
export function unlessAborted<Value>(promise: Promise<Value>, signals: Signals): Promise<Value> {
  return new Promise((resolve, reject) => {
    const detach = onAbort(signals, reject);
    promise.then(resolve, reject).finally(detach);
  });
}
