import { vi } from 'vitest';

const STEP_MS = 250;

/** Stops every clock and timer. Turns of the event loop stay real. */
export function stopClock() {
  vi.useFakeTimers({
    toFake: ['Date', 'performance', 'setInterval', 'clearInterval', 'setTimeout', 'clearTimeout'],
    now: 1_800_000_000_000,
  });
}

/**
 * Returns once nothing waits for a turn of the event loop, however many turns that takes. With the clock
 * stopped and a store in memory, all work has then ended or is held at a gate.
 */
export async function idle() {
  do await new Promise(setImmediate);
  while (process.getActiveResourcesInfo().includes('Immediate'));
}

/** Moves the stopped clock in steps too short to count as a freeze, letting each one's work finish. */
export async function pass(seconds: number) {
  for (let left = seconds * 1000; left > 0; left -= STEP_MS) {
    vi.advanceTimersByTime(Math.min(left, STEP_MS));
    await idle();
  }
}
