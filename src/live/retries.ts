import { backoffMs } from '../stream/timers.js';
import type { Door, Failure } from './door.js';
import { pause, type Signals } from './signals.js';

const FIRST_MS = 100;
const LONGEST_MS = 5000;
const LONGEST_ASKED_MS = 60_000;

/** Milliseconds to wait after `failures` failures in a row, the last of which asked for `retryAfter` seconds. */
export function backoff(failures: number, retryAfter = 0): number {
  return Math.min(retryAfter * 1000, LONGEST_ASKED_MS) + backoffMs(failures, FIRST_MS, LONGEST_MS);
}

/**
 * Repeats `attempt` through an outage, until it succeeds or one of `signals` aborts. A limit that has been
 * reached is no outage, and gets only the door's usual retries. `retries` bounds the attempts of any kind.
 */
export async function throughOutage<Result>(
  door: Door,
  attempt: () => Promise<Result>,
  retries: number | undefined,
  signals: Signals,
): Promise<Result> {
  const stops = [...signals, door.closing];
  for (let failures = 1, limited = 0; ; failures++) {
    for (const signal of stops) signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      if (!door.isFailure(error) || !door.isTemporary(error)) throw error;
      if (isLimit(error)) limited++;
      if (retries === undefined ? limited > door.retries : failures > retries) throw error;
      await pause(backoff(failures, error.retryAfter), [...stops, door.recovery]);
    }
  }
}

export function isLimit({ code }: Failure): boolean {
  return code === 'limit-exceeded';
}
