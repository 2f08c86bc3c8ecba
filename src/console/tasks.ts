import { RoomstreamError } from 'roomstream/client';

const RETRY_MS = 1000;
/** A costly question is asked less often, so that an open console takes little of the server's time. */
const REST_PER_WORK = 8;
const LONGEST_REST_MS = 30_000;

type OnError = (error: unknown) => void;

export const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

/** Tries `task` until it succeeds, is refused, or `signal` ends it. Says whether it succeeded. */
export async function persist(signal: AbortSignal, onError: OnError, task: () => Promise<void>) {
  while (!signal.aborted) {
    try {
      await task();
      return true;
    } catch (error) {
      if (signal.aborted) break;
      onError(error);
      if (!(error instanceof RoomstreamError) || error.outcome === 'refused') break;
      await sleep(Math.max(RETRY_MS, (error.retryAfter ?? 0) * 1000));
    }
  }
  return false;
}

/** Runs `task` now, and again after each rest while the page is in view. */
export async function poll(signal: AbortSignal, restMs: number, onError: OnError, task: () => Promise<void>) {
  let workMs = 0;
  const timed = async () => {
    const start = performance.now();
    await task();
    workMs = performance.now() - start;
  };
  while (await persist(signal, onError, timed)) {
    await sleep(Math.min(Math.max(restMs, workMs * REST_PER_WORK), LONGEST_REST_MS));
    while (document.hidden && !signal.aborted) await sleep(restMs);
  }
}

/** Gives a signal at each call, which ends at the next call or with `parent`. */
export function takingTurns(parent?: AbortSignal): () => AbortSignal {
  let turn: AbortController | undefined;
  parent?.addEventListener('abort', () => turn?.abort());
  return () => {
    turn?.abort();
    turn = new AbortController();
    if (parent?.aborted) turn.abort();
    return turn.signal;
  };
}
